"""APOC's real exports, and the real `neo4j-admin database import`."""

from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta

import polars as pl
import pytest

import faster_polars as fp
from faster_polars.core.errors import FasterPolarsWarning
from faster_polars.io.write import write_graph
from tests.io.plain import edges_of, in_order, nodes_of, write

GRAPH = r"""
CREATE (a:Person:Staff {id: 7, name: 'Ann "A", Lee', zip: '02110', release: '2.10', age: 31,
    height: 1.5, ok: true, born: date('1990-01-02'), seen: localdatetime('2020-01-02T03:04'),
    at: datetime('2020-01-02T03:04:05[Asia/Tokyo]'), tags: ['a', 'b;c'], counts: [1, 2],
    home: point({latitude: 1.5, longitude: 2.5}), wait: duration('P2DT3H'), _type: 'memo',
    opens: localtime('09:30'), closes: time('09:30:01.5+01:00'), `price (EUR)`: 3,
    note: 'x\ny\\z'}),
  (b:Person:Staff {name: 'Zoë', zip: '12345', release: '2.1', age: 40, height: 2.0}),
  (c:`Odd Label` {name: 'NA'}), (a)-[:KNOWS {since: 2001, name: 'x'}]->(b), (b)-[:`LIKES IT`]->(c)
"""
EXPORTS = {
    "g.csv": "csv.all($file, {})",
    "bulk.csv": "csv.all($file, {bulkImport: true})",
    "g.json": "json.all($file, {})",
    "array.json": "json.all($file, {jsonFormat: 'ARRAY_JSON'})",
    "whole.json": "json.all($file, {jsonFormat: 'JSON'})",
    "keys.json": "json.all($file, {jsonFormat: 'JSON_ID_AS_KEYS'})",
    "g.graphml": "graphml.all($file, {useTypes: true})",
    "tinkerpop.graphml": "graphml.all($file, {useTypes: true, format: 'tinkerpop'})",
}


def exported(database, file, call):
    (folder := database.files / f"export{len(list(database.files.iterdir()))}").mkdir(exist_ok=True)
    database.query(f"CALL apoc.export.{call}", file=f"{folder.name}/{file}")
    return fp.read_graph(folder)


def plain(graph):
    """GraphML has an `n` before each id."""

    def number(id):
        return int(str(id).removeprefix("n"))

    nodes = {number(id): (labels, values) for labels, id, values in nodes_of(graph)}
    return nodes, in_order((number(a), t, number(b), p) for a, t, b, p in edges_of(graph))


@pytest.mark.parametrize("file", EXPORTS)
def test_an_apoc_export_is_the_graph_that_the_database_has(database, file):
    database.query(GRAPH)
    assert plain(exported(database, file, EXPORTS[file])) == plain(fp.read_graph(database.url))


def test_apocs_arrow_is_too(database):
    database.query("CREATE (:A {name: 'Ann', n: 1, l: ['a']})-[:R {w: 0.5}]->(:B {ok: true})")
    graph = exported(database, "g.arrow", "arrow.all($file, {})")
    assert plain(graph) == plain(fp.read_graph(database.url))


def test_the_numbers_that_use_types_loses_are_told(database):
    database.query("CREATE (:A {n: 1, release: '2.10'})")
    with pytest.warns(FasterPolarsWarning, match="`n` is blank in every row"):
        graph = exported(database, "typed.csv", "csv.all($file, {useTypes: true})")
    assert [values for *_, values in nodes_of(graph)] == [{"release": "2.10"}]


THEIRS = {
    "a.csv": "k:ID(A),part:ID(A),yes:boolean,one:boolean,upper:boolean,"
    "at:datetime{timezone:Asia/Tokyo},:LABEL\nx,1,true,1,TRUE,2023-03-04T09:00,Theirs\n"
    "x,2,false,0,False,2023-03-04T09:00Z,Theirs\n",
    "r.csv": ":START_ID(A),:END_ID(A),:TYPE\nx1,x2,THEIRS\n",
}
TYPED = (
    ":ID(T),home:point{crs:WGS-84},wait:duration[],opens:localtime,:LABEL\n"
    '1,"{latitude:1.5, longitude:2.5}",P2D;P1M,09:30,Typed\n'
)
PERSON = {
    "id": 1,
    "name": ' Ann "A", \\ Lee\n',
    "a:b, c": "odd",
    "price (EUR)": 1,
    "price {USD}": float("-inf"),
    "ok": False,
    "born": date(1990, 1, 2),
    "seen": datetime(2020, 1, 2, 3, 4, 5),
    "at": datetime(2020, 1, 2, tzinfo=UTC),
    "opens": time(9, 30),
    "wait": timedelta(hours=3),
    "tags": ["a", "b,c"],
    "sizes": [1.5, float("inf")],
}


def test_neo4j_admin_imports_our_export_and_reads_files_as_we_do(database, spare, tmp_path):
    database.query("CREATE (:Live {xy: point({x: 1, y: 2}), wait: duration('P1M')})")
    nodes = {"Odd: Label": pl.DataFrame([PERSON]), "Phone": {"id": ["007"]}}
    with pytest.warns(FasterPolarsWarning, match="missing node"):
        ours = fp.Graph(nodes, {"HAS A": {"src": [1, 1, None], "dst": ["007", "9", "007"]}})
    live = fp.read_graph(database.url).node_tables[0]
    typed = fp.read_graph(write(tmp_path / "typed", {"t.csv": TYPED})).node_tables[0]
    numbered = fp.Graph({"N": {"id": [5, 6]}}, {"NEXT": {"src": [5], "dst": [6]}})
    nodes = [*ours.node_tables, typed, replace(live, space="L")]
    nodes.append(replace(numbered.node_tables[0], space="N"))
    edges = [*ours.edge_tables, replace(numbered.edge_tables[0], src_space="N", dst_space="N")]
    with pytest.warns(FasterPolarsWarning, match="missing node|`price \\(EUR\\)` as `price EUR`"):
        write_graph(fp.Graph.from_tables(nodes, edges), tmp_path / "ours", "neo4j")
    write(tmp_path / "theirs", THEIRS)
    more = "--nodes=../theirs/a.csv", "--relationships=../theirs/r.csv"
    spare.admin("database", "import", "full", "@import.args", *more, cwd=tmp_path / "ours")
    spare.start()
    rows = spare.query("MATCH (n) RETURN labels(n), properties(n)")
    found = {labels[0]: values for labels, values in rows}
    edges = spare.query("MATCH (a)-[r]->(b) RETURN a.id, type(r), b.id ORDER BY type(r)")
    imported = fp.read_graph(f"bolt://neo4j:{spare.password}@{spare.address}")
    theirs = [values for labels, _, values in nodes_of(imported) if labels == "Theirs"]
    person = {
        k: v.to_native() if hasattr(v, "to_native") else v for k, v in found["Odd: Label"].items()
    }
    expected = {name.translate(dict.fromkeys(map(ord, "(){}"))): v for name, v in PERSON.items()}
    assert person | {"wait": timedelta(seconds=person["wait"].seconds)} == expected
    assert edges == [(1, "HAS A", "007"), (5, "NEXT", 6), (None, "THEIRS", None)]
    assert (found["Typed"]["home"].latitude, found["Typed"]["opens"].minute) == (1.5, 30)
    assert [(each.months, each.days) for each in found["Typed"]["wait"]] == [(0, 2), (1, 0)]
    assert (found["Live"]["xy"].y, found["Live"]["wait"].months) == (2.0, 1)
    with pytest.warns(FasterPolarsWarning, match="a boolean is false unless"):
        read = fp.read_graph(tmp_path / "theirs")
    assert [values for *_, values in nodes_of(read)] == sorted(theirs, key=lambda p: p["part"])
    assert edges_of(read) == [("x1", "THEIRS", "x2", {})]
