"""Details of Neo4j's files. Those in tests/neo4j check the same against the real tools."""

from datetime import UTC, datetime

import polars as pl
import pytest

import faster_polars as fp
from faster_polars.core.errors import FasterPolarsWarning, GraphError
from faster_polars.io.write import write_graph
from tests.io.plain import edges_of, nodes_of, write


def values_of(folder, files):
    return [values for *_, values in nodes_of(fp.read_graph(write(folder, files)))]


def test_only_true_is_true(tmp_path):
    with pytest.warns(FasterPolarsWarning, match="`ok` holds `1`"):
        found = values_of(tmp_path, {"a.csv": ":ID,ok:boolean\n1,1\n2,true\n3,\n"})
    assert found == [{"ok": False}, {"ok": True}, {}]


@pytest.mark.parametrize(
    ("option", "local", "hour"),
    [
        ("{timezone:Asia/Tokyo}", "09:00", 0),
        ("{timezone:+02:00}", "09:00", 7),
        ("{timezone:Europe/Oslo}", "02:00", 1),
        ("", "09:00", 9),
    ],
)
def test_the_headers_zone_is_for_times_without_one(tmp_path, option, local, hour):
    rows = f":ID,at:datetime{option}\n1,2023-03-26T{local}\n2,2023-03-26T05:00Z\n3,\n"
    instants = [{"at": datetime(2023, 3, 26, each, tzinfo=UTC)} for each in (hour, 5)]
    assert values_of(tmp_path, {"a.csv": rows}) == [*instants, {}]


def test_a_header_in_lower_case_needs_two_marks(tmp_path):
    write(tmp_path, {"a.csv": "key:id,name,:label\n7,A,User\n", "b.csv": "user:id,name\n7,A\n"})
    assert nodes_of(fp.read_graph(tmp_path / "a.csv")) == [("User", 7, {"name": "A"})]
    assert fp.read_graph(tmp_path / "b.csv").labels == ["Record"]


def test_the_arguments_name_the_quote(tmp_path):
    files = {"import.args": '--delimiter=;\n--quote="\'"\n', "a.csv": ":ID;name\n1;'A; \"B\"'\n"}
    assert values_of(tmp_path, files) == [{"name": 'A; "B"'}]


@pytest.mark.parametrize(
    ("edges", "ids"),
    [
        (":START_ID(P),:END_ID(P)\nab1,c2\n", ("ab1", "c2")),
        (":START_ID(P),:START_ID(P),:END_ID(P),:END_ID(P)\nab,1,c,2\n", ("ab|1", "c|2")),
    ],
)
def test_a_composite_id_keeps_its_parts_as_properties(tmp_path, edges, ids):
    files = {"p.csv": "shop:ID(P),n:ID(P){id-type:long}\nab,1\nc,2\n", "R.csv": edges}
    graph = fp.read_graph(write(tmp_path, files))
    assert nodes_of(graph)[0] == ("P", ids[0], {"shop": "ab", "n": 1})
    assert edges_of(graph) == [(ids[0], "R", ids[1], {})]


def test_apocs_arrow_is_a_graph(tmp_path):
    columns = {"<id>": [5, 6, 0], "labels": [["A"], ["A"], None], "<type>": [None, None, "R"]}
    columns |= {"<source.id>": [None, None, 5], "<target.id>": [None, None, 6]}
    pl.DataFrame(columns).write_ipc(tmp_path / "g.arrow")
    graph = fp.read_graph(tmp_path / "g.arrow")
    assert (graph.labels, graph.node_count, edges_of(graph)) == (["A"], 2, [(5, "R", 6, {})])


def test_the_export_keeps_declared_types_through_a_merge(tmp_path):
    header = 'home:point{crs:WGS-84},wait:duration,"e:vector{coordinateType:float,dimensions:2}"'
    rows = f':ID,{header},v:double\n1,"{{x:1, y:2}}",P2D,0.5;1.5,-Infinity\n2,,,,\n'
    rules = "[rules.r]\ncypher = 'MATCH (x:A), (y:A) RETURN x, y'\n"
    fp.resolve(write(tmp_path / "g", {"A.csv": rows}), rules).write_graph(tmp_path / "out", "neo4j")
    assert (tmp_path / "out/nodes/A.csv").read_text().splitlines() == [
        f"id:ID{{id-type:long}},{header},v:double,:LABEL",
        '1,"{x:1, y:2}","P2D","0.5;1.5","-Infinity","A"',
    ]


def test_the_export_has_no_brackets_in_names(tmp_path):
    graph = fp.Graph({"A": {"id": [1], "price (EUR)": [2], "price EUR": [3]}})
    with pytest.warns(FasterPolarsWarning, match=r"`price \(EUR\)` as `price EUR_`"):
        write_graph(graph, tmp_path, "neo4j")
    assert nodes_of(fp.read_graph(tmp_path)) == [("A", 1, {"price EUR_": 2, "price EUR": 3})]


@pytest.mark.parametrize(
    "source",
    ["bolt://me:s3/c@ret@localhost?x=1", "neo5j://me:s3 cret@localhost", ["bolt://me:s3@h", "a"]],
)
def test_a_url_that_is_refused_is_shown_without_its_login(source):
    with pytest.raises(GraphError) as caught:
        fp.read_graph(source)
    assert "s3" not in str(caught.value) and "ret" not in str(caught.value)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--write-back"], "--write-back is for a live Neo4j"),
        (["--same-as"], "--same-as is an option of --write-back"),
        (["--write-back", "--same-as", "--merge-nodes"], "Give one"),
    ],
)
def test_write_back_flags_are_checked_before_anything_is_read(command, flags, message):
    status, _, told = command("run", "absent.csv", *flags)
    assert (status, message in told) == (2, True)
