import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import faster_polars as fp
from faster_polars.graph.records import Records
from faster_polars.ui import comparison
from faster_polars.ui.differences import differences


def bracketed(pieces):
    return "".join(f"[{text}]" if differs else text for text, differs in pieces)


@pytest.mark.parametrize(
    ("text", "other", "expected"),
    [
        ("Prina Taylom", "Prina Taylor", "Prina Taylo[m]"),
        ("TAYLOR, Prina", "Prina Taylor", "TAYLOR, Prina"),
        ("Coolpix S210 in dark-red", "Coolpix S610", "Coolpix S[2]10 [in dark-red]"),
        ("Sony PS-LX 350", "sony PSLX350", "Sony PS-LX 350"),
        ("PSLX350", "PS-LX 350", "PSLX350"),
        ("ann_lee545@x.org", "ann.lee741@x.org", "ann_lee[5]4[5]@x.org"),
        ("4.2 litres", "42 litres", "[4.2] litres"),
        ("Москва", "Масква", "М[о]сква"),
    ],
)
def test_what_the_other_text_lacks_is_marked(text, other, expected):
    assert bracketed(differences(text, other)) == expected


@given(st.text("aAİß1 -é\u0301<"), st.text("aAİß1 -é\u0301<"))
def test_marking_changes_no_character(text, other):
    assert "".join(piece for piece, _ in differences(text, other)) == text
    assert not any(differs for _, differs in differences(text, text))


@pytest.fixture
def records():
    users = {
        "id": [1, 2, 3],
        "name": ["Anna", "Anna", "Anne"],
        "age": [30, 31, None],
        "tags": [["a", "b"], ["a"], None],
        "fax": pl.Series([None] * 3, dtype=pl.String),
    }
    devices = {"id": [10, 11], "kind": ["phone", "tv"]}
    uses = {"src": [1, 2, 3, 1, 1], "dst": [10, 10, 10, 11, 11]}
    graph = fp.Graph(
        {"User": pl.DataFrame(users), "Device": devices},
        {"USES": uses, "KNOWS": {"src": [3], "dst": [2]}},
    )
    return Records(graph, graph.tables_of("User"), ["User"])


def test_the_odd_value_is_marked_and_an_empty_property_is_left_out(records):
    found = {f.name: list(map(bracketed, f.values)) for f in comparison.fields(records, [0, 1, 2])}
    assert found == {
        "name": ["Anna", "Anna", "Ann[e]"],
        "age": ["[30]", "[31]", ""],
        "tags": ["a, [b]", "a", ""],
    }


def test_neighbours_are_shared_or_own_by_type_and_direction(records):
    assert [(n.edge, n.shared, n.own) for n in comparison.neighbours(records, 0, 1)] == [
        ("← KNOWS", [], ([], ['User 3 "Anne"'])),
        ("USES →", ['Device 10 "phone" (shared with 1 more)'], (['Device 11 "tv"'], [])),
    ]
