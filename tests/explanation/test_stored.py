"""`explain` on a result folder."""

import math
from pathlib import Path

import polars as pl
import pytest

import faster_polars as fp

ROOT = Path(__file__).parents[2]
RULES = '[rules.near]\ncypher = "MATCH (x), (y) WHERE levenshtein(x.name, y.name) <= 1 RETURN x, y"'


@pytest.fixture
def result(tmp_path):
    """The input is gone by the time of the question."""
    (source := tmp_path / "in.csv").write_text("id,name,age\n1,Anna,7\n2,Anne,7\n3,Arne,\n4,Bo,9\n")
    fp.resolve(source, RULES).write(tmp_path / "result")
    source.unlink()
    return tmp_path / "result"


def test_a_match_shows_its_rule_and_both_nodes_own_values(result, command):
    status, out, _ = command("explain", result, 2, 1)
    assert status == 0 and out.startswith("Record 2 and Record 1 are one entity")
    for text in ('✗ name: "Anne" | "Anna"', "✓ age: 7", "✓ near", "levenshtein(x.name, y.name)"):
        assert text in out


def test_nodes_that_are_no_candidate_are_joined_by_a_chain_or_not_at_all(result):
    chained, apart = fp.explain(result, 1, 3), fp.explain(result, None, "1", "4")
    assert chained.same_entity and chained.chain["right_id"].to_list() == [2, 3]
    assert "1 → 2 → 3" in str(chained) and "age: 7 | missing" in str(chained)
    assert (apart.same_entity, apart.rules, apart.outcome) == (False, [], None)
    assert "the entities 1 (3 members) and 4 (1 member)" in str(apart) and '"Bo"' in str(apart)


def test_an_older_folder_answers_with_what_it_has(result):
    (result / "records.parquet").unlink()
    assert '"Anna" | "Anne"' in str(fp.explain(result, 1, 2))
    (result / "evidence.parquet").unlink()
    why = fp.explain(result, 1, 2)
    assert why.outcome == "match" and "does not hold the values of 1 and 2" in str(why)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1, 8), "no node of this result has the id `8`. Ids look like"),
        ((1, 1), "Give two different nodes"),
        ((), "Give the two ids"),
        ((1, 2, "--threshold", 2), "--threshold does not apply"),
    ],
)
def test_a_bad_question_gets_one_error(result, command, arguments, message):
    status, _, err = command("explain", result, *arguments)
    assert status == 2 and message in err


def test_a_node_outside_the_demand_is_not_called_unknown_without_a_word(tmp_path):
    frame = pl.DataFrame({"name": ["Anna", "Anne", "Bo"]})
    fp.resolve(frame, RULES, ids=[0]).write(tmp_path / "part")
    with pytest.raises(fp.FasterPolarsError, match="resolved only a part"):
        fp.explain(tmp_path / "part", 0, 2)


def test_a_models_terms_are_kept_with_neighbours_in_plain_words(tmp_path):
    run = fp.resolve(ROOT / "data/example", ROOT / "rules/example.toml", matcher="fellegi-sunter")
    run.write(tmp_path / "result")
    unsure = run.pairs.filter(pl.col("score").is_between(0.5, 0.99999)).sort("score")
    one, other, score = unsure.select("left_id", "right_id", "score").row(0)
    terms = fp.explain(tmp_path / "result", one, other).contributions.filter(
        left_id=one, right_id=other
    )
    assert terms["weight"].sum() == pytest.approx(math.log2(score / (1 - score)), abs=0.01)
    for why in (fp.explain(tmp_path / "result", 35, 1401), run.explain(35, 1401)):
        assert "their Device, by USES" in str(why) and "-USES->" not in str(why)
