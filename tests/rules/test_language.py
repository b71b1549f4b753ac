"""What expressions mean. The values are those of Cypher's and APOC's manuals, or worked by hand."""

import datetime
from decimal import Decimal
from uuid import UUID

import pandas as pd
import polars as pl
import pytest

import faster_polars as fp
from tests.reference.rules import rule_file

pytestmark = pytest.mark.filterwarnings("ignore::faster_polars.errors.FasterPolarsWarning")
TWO = {
    "id": [1, 2],
    "name": ["kitten", "sitting"],
    "first name": ["Zoë", "ZOE"],
    "n": [7, -2],
    "nothing": pl.Series([None, None], dtype=pl.String),
    "tags": [["a", "b", "b"], ["b", "c", "d"]],
    "born": [datetime.date(2020, 2, 28), datetime.date(2020, 3, 1)],
    "lat": [51.5074, 48.8566],
    "lon": [-0.1278, 2.3522],
}
GRAPH = fp.Graph({"P": pl.DataFrame(TWO)})


def holds(condition):
    query = f"MATCH (x {{id: 1}}), (y {{id: 2}}) WHERE {condition} RETURN x, y"
    return fp.candidates(GRAPH, rule_file([query])).height == 1


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("levenshtein(x.name, y.name)", "3"),
        ("LEVENSHTEIN('김민수', '김민')", "1"),
        ("levenshtein('ab', 'ba')", "2"),
        ("damerau('ab', 'ba')", "1"),
        ("edit_similarity(x.name, y.name)", "4 / 7.0"),
        ("toInteger(1000 * jaro_winkler('MARTHA', 'MARHTA'))", "961"),
        ("toInteger(1000 * apoc.text.jaroWinklerDistance('MARTHA', 'MARHTA'))", "38"),
        ("apoc.text.levenshteinDistance(x.name, y.name)", "3"),
        ("apoc.text.distance(x.name, y.name)", "3"),
        ("apoc.text.levenshteinSimilarity(x.name, y.name)", "4 / 7.0"),
        ("jaccard(x.tags, y.tags)", "0.25"),
        ("overlap(x.tags, y.tags)", "1"),
        ("apoc.coll.intersection(x.tags, y.tags)", "['b']"),
        ("size(apoc.coll.intersection(split(x.nothing, ' '), y.tags))", "0"),
        ("days_between(x.born, y.born)", "2"),
        ("toInteger(km_between(x.lat, x.lon, y.lat, y.lon))", "343"),
        ("tokens('Anne-Marie  O’Néil')", "['anne', 'marie', 'oneil']"),
        ("clean(x.`first name`)", "clean(y.`first name`)"),
        ("clean('Straße, 12!')", "'strasse 12'"),
        ("clean('김 민수 / 王伟')", "'김 민수 王伟'"),
        ("apoc.text.clean('Hello, World!')", "'helloworld'"),
        ("split('a,,b,', ',')", "['a', '', 'b', '']"),
        ("apoc.text.split('a, b,,', ', ?')", "['a', 'b']"),
        ("toUpper(trim(' é '))", "'É'"),
        ("toLower(y.`first name`)", "'zoe'"),
        ("transliterate(x.`first name`)", "'zoe'"),
        ("spelling_key('Müller')", "spelling_key('Mueller')"),
        ("phonetic_key('Knight')", "phonetic_key('Nite')"),
        ("clean_person('Roe, Dr Al')", "'al roe'"),
        ("clean_organisation('Voss & Tiller LLP')", "'voss tiller'"),
        ("clean_address('9 North Elm Street')", "'9 n elm st'"),
        ("clean_email('A.B+c@gmail.com')", "'ab@gmail.com'"),
        ("clean_phone('+1 (415) 555-0141')", "'4155550141'"),
        ("clean_url('https://www.a.example/')", "'a.example'"),
        ("clean_date('4 March 2020')", "'2020-03-04'"),
        ("acronym('Bank of New York')", "'bny'"),
        ("'william' IN full_given_names('Bill')", "true"),
        ("is_given_name(y.`first name`)", "true"),
        ("is_role_mailbox('info@a.example')", "true"),
        ("is_stand_in('N/A') AND NOT is_stand_in(x.name)", "true"),
        ("replace(x.name, 't', '.')", "'ki..en'"),
        ("substring(x.name, 1, 3)", "'itt'"),
        ("substring(x.name, 4)", "'en'"),
        ("left(x.name, 2) + right(y.name, 3)", "'kiing'"),
        ("size('😀é')", "2"),
        ("coalesce(x.nothing, y.name)", "'sitting'"),
        ("toInteger('42') + toInteger(-2.9)", "40"),
        ("toFloat('1e2')", "100"),
        ("toString(x.n) + '!' + y.n", "'7!-2'"),
        ("x.n / y.n", "-3"),
        ("x.n % y.n", "1"),
        ("-x.n % 2", "-1"),
        ("abs(y.n) ^ 3", "8"),
        ("y.n + 9223372036854775807", "9223372036854775805"),
        ("1 + 2 * 3 - -1", "8"),
        ("x.tags[0] + y.tags[-1]", "'ad'"),
        ("x.name =~ 'k.t+en'", "true"),
        ("x.name =~ 'itt'", "false"),
        ("x.name STARTS WITH 'kit' AND y.name ends with 'g' AND y.name CONTAINS 'tti'", "true"),
        ("'c' IN y.tags", "true"),
        ("y.n < 0 < x.n", "true"),
        ("x.nothing = 'a' OR true", "true"),
        ("x.nothing = 'a' AND false", "false"),
        ("x.nothing IN []", "false"),
        ("x = y", "false"),
        ("apoc.text.clean('Jörg Bær-Weiß')", "'joergbærweiss'"),
        ("apoc.text.phonetic('Tymczak, Pfister Ashcraft')", "'T522P236A261'"),
        ("apoc.text.hammingDistance('karolin', 'kathrin')", "3"),
        ("apoc.text.doubleMetaphone('Schmidt Wachowski')", "'XMTAKSK'"),
        ("apoc.text.lpad('ab', 4, '0x') + apoc.text.rpad(x.name, 7)", "'00abkitten '"),
        ("apoc.util.md5(['a', null, 'é'])", "'128fda53c8c07c8c66f2a4812187d92f'"),
        ("[apoc.coll.indexOf(x.tags, 'b'), apoc.coll.occurrences(x.tags, 'b')]", "[1, 2]"),
        ("apoc.text.sorensenDiceSimilarity('night', 'Nacht')", "0.25"),
        ("round(-2.5) + round(-2.675, 2)", "-2 - 2.68"),
        ("point.distance(point({x: 0, y: 0}), point({x: 3, y: 4}))", "5"),
        ("point.distance('{x:0.0, y:0.0}', '{x:3.0, y:-4.0}')", "5"),
        (
            "toInteger(point.distance('latitude:0,longitude:1', 'latitude:0 longitude:0'))",
            "111319",
        ),
        ("x.born.year + y.born.month", "2023"),
        ("[x.name, x.nothing] = [y.name, y.nothing]", "false"),
    ],
)
def test_value(expression, value):
    assert holds(f"({expression}) = ({value})")
    assert not holds(f"({expression}) <> ({value})")


@pytest.mark.parametrize(
    "expression",
    [
        "x.nothing = y.nothing",
        "x.nothing <> y.name",
        "NOT x.nothing = y.name",
        "x.nothing = 'a' OR false",
        "levenshtein(x.nothing, y.name)",
        "x.name + y.nothing",
        "clean('?!')",
        "toInteger('twelve')",
        "x.tags[9]",
        "[x.name, x.nothing] <> [x.name, y.name]",
        "[x.name, x.nothing] = [x.name, y.nothing]",
        "apoc.text.clean('?!')",
        "0.0 / 0.0",
        "x.n IN [1, null]",
        "x.n / (y.n + 2)",
        "x.n * 4611686018427387904",
        "abs(y.n - 9223372036854775806)",
        "x.n + 9223372036854775807",
    ],
)
def test_null(expression):
    assert holds(f"({expression}) IS NULL")


def test_a_similarity_exactly_on_its_threshold_is_judged_in_float64():
    table = pl.DataFrame({"v": ["abcde", "abcxy"]})
    for operator, pairs in ((">", 0), (">=", 1)):
        query = f"MATCH (x), (y) WHERE edit_similarity(x.v, y.v) {operator} 0.6 RETURN x, y"
        assert fp.candidates(table, rule_file([query])).height == pairs


def test_with_counts_shared_neighbours_and_union_counts_a_pair_once():
    nodes = {"A": pl.DataFrame({"id": [1, 2, 3]}), "P": pl.DataFrame({"id": [10, 11]})}
    wrote = pl.DataFrame({"src": [1, 1, 1, 2, 2, 3], "dst": [10, 10, 11, 10, 11, 10]})
    query = """MATCH (x:A)-[:W]->(p)<-[:W]-(y:A) WITH x, y, count(DISTINCT p) AS both
        WHERE both >= 2 RETURN x, y
        UNION MATCH (x:A), (y:A) WHERE y.id = x.id + 1 RETURN x, y"""
    found = fp.candidates(fp.Graph(nodes, {"W": wrote}), rule_file([query]))
    assert found.select("left_id", "right_id", "weight").rows() == [(1, 2, 1.0), (2, 3, 1.0)]


def pairs_where(graph, condition):
    found = fp.candidates(graph, rule_file([f"MATCH (x), (y) WHERE {condition} RETURN x, y"]))
    return found.select("left_id", "right_id").rows()


def test_text_stands_for_dates_in_lists_and_with_offsets():
    assert holds("x.born IN ['2020-02-28', null] AND NOT y.born IN ['2020-02-28']")
    noon = datetime.datetime(2020, 1, 1, 12, tzinfo=datetime.UTC)
    texts = ["2020-01-01T12:00:00Z", "2020-01-01T14:00:00+02:00", "2020-01-01 12:00+01"]
    table = pl.DataFrame({"at": [noon] * 3, "text": texts})
    assert pairs_where(table, "x.at = x.text AND y.at = y.text") == [(0, 1)]
    with pytest.raises(fp.FasterPolarsError, match="'2020-13-01' is not a date"):
        holds("x.born IN ['2020-02-28', '2020-13-01']")


@pytest.mark.parametrize(
    "condition",
    [
        "x.card = y.card",
        "abs(x.card - y.card) < 1",
        "x.cards = y.cards",
        "x.card IN y.cards",
        "overlap(x.cards, y.cards) = 1",
        "x.card IN [12345678901234567890] AND y.card IN [1, 12345678901234567890]",
        "x.cards = [size(y.cards)] OR toString(x.card) = toString(y.card)",
    ],
)
def test_whole_decimals_keep_every_digit(condition):
    cards = [Decimal(12345678901234567890 + n) for n in (0, 1, 0)]
    table = pl.DataFrame({"card": cards, "cards": [[each] for each in cards]})
    assert pairs_where(table, condition) == [(0, 2)]


def test_id_is_the_node_s_own_and_not_a_property_of_that_name():
    table = pl.DataFrame({"key": [1, 2], "id": [5, None]})
    graph = fp.read_graph(table, id_column="key")
    assert pairs_where(graph, "id(x) < id(y)") == [(1, 2)]
    assert pairs_where(graph, "id(x) = 1 AND x.id = 5") == [(1, 2)]


@pytest.mark.parametrize("operator", ["<", "<=", ">", ">=", "<>"])
def test_ids_that_two_tables_share_still_tell_nodes_apart(operator):
    table = pl.DataFrame({"id": [1, 2]})
    graph = fp.Graph({"A": table, "B": table})
    assert len(pairs_where(graph, f"id(x) {operator} id(y)")) == 6
    assert pairs_where(graph, "id(x) = id(y)") == []


def test_python_objects_are_their_text():
    ids = [UUID(int=1), UUID(int=2)]
    columns = {"id": ids, "device": [UUID(int=9)] * 2}
    for table in (pl.DataFrame(columns), pd.DataFrame(columns)):
        assert pairs_where(table, "x.device = y.device") == [tuple(map(str, ids))]


def test_durations_and_times_of_day_have_an_order():
    columns = {"took": [datetime.timedelta(n) for n in (1, 2, 3)]}
    table = pl.DataFrame(columns | {"at": [datetime.time(n) for n in (1, 3, 2)]})
    assert pairs_where(table, "x.took < y.took AND x.at < y.at") == [(0, 1), (0, 2)]
