"""`--clustering` with matchers that have no clustering of their own."""

import json

import polars as pl
import pytest

import faster_polars as fp

RULES = """
[rules.group]
cypher = "MATCH (x:Record), (y:Record) WHERE x.group = y.group RETURN x, y"
"""
# 3 and 4 match, but their two groups do not. 7 and 9 are on one list, and both match 8.
SCORES = {(1, 2): 0.9, (1, 3): 0.9, (2, 3): 0.9, (3, 4): 0.6, (4, 5): 0.9, (7, 8): 0.7}
SCORES |= {(8, 9): 0.8, (7, 9): 0.6}
TABLE = pl.DataFrame(
    {"id": range(1, 10), "n": range(1, 10), "group": list("aaaaabccc"), "source": list("uvwuvuuvu")}
)
EXPECTED = {
    "auto": [[1, 2, 3, 4, 5], [6], [7, 8, 9]],
    "components": [[1, 2, 3, 4, 5], [6], [7, 8, 9]],
    "average": [[1, 2, 3], [4, 5], [6], [7, 8, 9]],
    "assignment": [[1, 2, 3], [4, 5], [6], [7], [8, 9]],
}


def scored(pairs):
    ends = zip(pairs.left["n"], pairs.right["n"], strict=True)
    return [SCORES.get(tuple(sorted(pair)), 0.1) for pair in ends]


def entities(rules=RULES, table=TABLE, matcher=scored, **options):
    run = fp.resolve(table, rules, matcher=matcher, **options)
    return sorted(run.entities["member_ids"].to_list())


@pytest.mark.parametrize("name", EXPECTED)
def test_as_an_argument_and_as_a_key_with_any_inference(name):
    for infer in ("none", "matches", "all")[: 3 if name in ("average", "assignment") else 2]:
        assert entities(clustering=name, infer=infer) == EXPECTED[name]
    assert entities(f'[run]\nclustering = "{name}"\n{RULES}') == EXPECTED[name]
    assert entities(f'[run]\nclustering = "average"\n{RULES}', clustering=name) == EXPECTED[name]


@pytest.mark.parametrize("name", ["average", "assignment"])
def test_on_demand(name):
    for each in TABLE["id"]:
        assert entities(clustering=name, ids=[each]) == [e for e in EXPECTED[name] if each in e]


def test_as_a_flag(command, tmp_path):
    TABLE.write_csv(table := tmp_path / "table.csv")
    (rules := tmp_path / "rules.toml").write_text(RULES)
    code, out, _ = command("run", table, "--rules", rules, "--clustering", "assignment")
    found = [json.loads(line)["member_ids"] for line in out.splitlines()]
    source = dict(TABLE.select("id", "source").rows())
    assert not code and len(found) == 5
    assert all(len({source[each] for each in ids}) == len(ids) for ids in found)


def test_decisions_outrank_the_clustering():
    same = pl.DataFrame({"left_id": [7], "right_id": [9], "same": [True]})
    assert [7, 8, 9] in entities(clustering="assignment", decisions=same)
    different = pl.DataFrame({"left_id": [8], "right_id": [9], "same": [False]})
    assert entities(clustering="assignment", decisions=different)[-2:] == [[7, 8], [9]]


def test_errors():
    with pytest.raises(fp.FasterPolarsError, match="average"):
        entities(clustering="avrage")
    with pytest.raises(fp.FasterPolarsError, match="these records are on one"):
        entities(table=TABLE.drop("source"), clustering="assignment")


@pytest.mark.parametrize(
    ("name", "pair", "words"),
    [
        ("average", (3, 4), "mean score between the two entities is 0.183"),
        ("assignment", (7, 8), "7 and 9 are on one list"),
    ],
)
def test_explain_blames_no_guard(name, pair, words):
    text = " ".join(str(fp.explain(TABLE, RULES, *pair, matcher=scored, clustering=name)).split())
    assert words in text and "guard" not in text.lower()


def test_explain_still_names_a_guard():
    rules = f'[guards]\none_per = "source"\n{RULES}'
    text = str(fp.explain(TABLE, rules, 7, 8, matcher=scored, clustering="average"))
    assert "one_per" in text and "mean score" not in text
