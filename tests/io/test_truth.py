"""Truth and decisions, as people save them."""

import polars as pl
import pytest

import faster_polars as fp
from tests.reference.rules import rule_file

TABLE = pl.DataFrame({"id": [1, 2, 3, 4], "key": [1, 1, 2, 2]})
RULES = rule_file(["MATCH (x), (y) WHERE x.key = y.key RETURN x, y"])


@pytest.fixture
def entities(tmp_path):
    def resolve(role, text):
        (path := tmp_path / "answers.csv").write_text(text)
        run = fp.resolve(
            TABLE, RULES, matcher="oracle" if role == "truth" else None, **{role: path}
        )
        return sorted(run.entities["member_ids"].to_list())

    return resolve


@pytest.mark.parametrize("header", ["id,entity", "ID,Entity", "id,cluster", "Id,Entity ID"])
def test_a_column_of_entities_is_not_taken_for_ids(entities, header):
    assert entities("truth", f"{header}\n1,3\n2,3\n3,1\n4,2\n") == [[1, 2], [3], [4]]


def test_names_in_any_case_and_order_may_have_notes_beside_them(entities):
    assert entities("decisions", "Same,Left ID,Right ID,note\nNo,1,2,twins\n") == [[1], [2], [3, 4]]


@pytest.mark.filterwarnings("ignore:.*taken as the header")
@pytest.mark.parametrize(
    ("role", "text"),
    [("truth", "1,2\n3,4\n"), ("truth", "a,b\na,c\n"), ("decisions", "a,b,false\nc,d,true\n")],
)
def test_a_first_row_of_data_is_not_lost_as_a_header(entities, role, text):
    with pytest.raises(fp.FasterPolarsError, match="looks like data"):
        entities(role, text)


def test_a_file_without_a_single_answer_gets_a_warning(entities):
    with pytest.warns(UserWarning, match="`same` is empty"):
        assert entities("decisions", "left_id,right_id,same\n1,2,\n") == [[1, 2], [3, 4]]


def test_a_missing_id_is_named(entities):
    with pytest.raises(fp.FasterPolarsError, match="row 1: `right_id` is empty"):
        entities("decisions", "left_id,right_id,same\n1,,no\n")
