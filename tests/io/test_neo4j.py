import gzip
import json
from datetime import date

import networkx as nx
import polars as pl
import pytest

from faster_polars.core.errors import FasterPolarsWarning, GraphError
from faster_polars.io.read import read_graph
from tests.io.plain import edges_of, in_order, nodes_of, write

ANN = {"name": "Zoë, A", "zip": "0150", "age": 30, "tags": ["a", "b"], "born": date(1990, 5, 17)}
NODES = [
    ("Admin:User", 0, ANN),
    ("City", 2, {"name": "Oslo", "zip": 1}),
    ("User", 1, {"name": "NA"}),
]
EDGES = [(0, "KNOWS", 1, {}), (0, "LIVES_IN", 2, {"name": "home", "since": 2001})]

APOC_CSV = """\
"_id","_labels","name","zip","age","tags","born","_start","_end","_type","name","since"
"0",":User:Admin","Zoë, A","0150","30","[""a"",""b""]","1990-05-17",,,,,
"1",":User","NA","","","","",,,,,
"2",":City","Oslo","1","","","",,,,,
,,,,,,,"0","1","KNOWS","",""
,,,,,,,"0","2","LIVES_IN","home","2001"
"""
JSON_NODES = [
    {"type": "node", "id": str(id), "labels": labels.split(":"), "properties": properties}
    for labels, id, properties in NODES
]
JSON_EDGES = [
    {"id": "7", "type": "relationship", "label": label, "start": JSON_NODES[0]}
    | {"end": {"id": str(dst)}}
    | ({"properties": properties} if properties else {})
    for _, label, dst, properties in EDGES
]
APOC_JSON = "\n".join(json.dumps(each, default=str) for each in JSON_NODES + JSON_EDGES)
ADMIN = {
    "people.csv": "key:ID(P),name,zip,age:int,tags:string[],born:date,note:IGNORE,:LABEL\n"
    '0,"Zoë, A",0150,30,a;b,1990-05-17,x,User;Admin\n1,NA,,,,,y,User\n',
    "cities_header.csv": ":ID(C){label:City},name,zip:long\n",
    "cities-part1.csv.gz": gzip.compress(b"2,Oslo,1\n"),
    "KNOWS.csv": ":START_ID(P),:END_ID(P)\n0,1\n",
    "homes.csv": ":START_ID(P),name,since:int,:END_ID(C),:TYPE\n0,home,2001,2,LIVES_IN\n",
}
GRAPHML = """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="age" for="node" attr.name="age" attr.type="long"/>
<key id="born" for="node" attr.name="born" attr.type="string"/>
<key id="tags" for="node" attr.name="tags" attr.type="string" attr.list="string"/>
<graph id="G" edgedefault="directed">
<node id="0" labels=":User:Admin"><data key="labels">:User:Admin</data><data key="age">30</data>
<data key="name">Zoë, A</data><data key="zip">0150</data><data key="tags">["a","b"]</data>
<data key="born">1990-05-17</data></node>
<node id="1" labels=":User"><data key="labels">:User</data><data key="name">NA</data></node>
<node id="2" labels=":City"><data key="name">Oslo</data><data key="zip">1</data></node>
<edge id="e0" source="0" target="1" label="KNOWS"><data key="label">KNOWS</data></edge>
<edge id="e1" source="0" target="2" label="LIVES_IN"><data key="label">LIVES_IN</data>
<data key="name">home</data><data key="since">2001</data></edge>
</graph></graphml>
"""


def assert_is_the_graph(graph):
    assert in_order(nodes_of(graph)) == NODES
    assert edges_of(graph) == EDGES


@pytest.mark.parametrize("content", [APOC_CSV, APOC_JSON, GRAPHML], ids=["csv", "json", "graphml"])
@pytest.mark.parametrize(
    "save",
    [str.encode, lambda text: text.encode("utf-16"), lambda text: gzip.compress(text.encode())],
    ids=["plain", "utf-16", "gzip"],
)
def test_an_export_is_recognized_whatever_its_name(tmp_path, content, save):
    assert_is_the_graph(read_graph(write(tmp_path, {"dump": save(content)}) / "dump"))


@pytest.mark.parametrize(
    "files",
    [
        ADMIN,
        {"all.csv": APOC_CSV},
        {"all.graphml": GRAPHML},
        {"all.json": json.dumps(JSON_NODES + JSON_EDGES, default=str, indent=2)},
        {"all.json": json.dumps({"nodes": JSON_NODES, "rels": JSON_EDGES}, default=str)},
        {
            "nodes.json": json.dumps({"nodes": {n["id"]: n for n in JSON_NODES}}, default=str),
            "rels.json": json.dumps(JSON_EDGES, default=str),
        },
    ],
)
def test_a_folder_may_hold_the_export(tmp_path, files):
    assert_is_the_graph(read_graph(write(tmp_path, files)))


def test_apoc_csv_may_have_typed_headers(tmp_path):
    export = "_id:id,_labels:label,n:long,x:double,_start:id,_end:id,_type:label\n"
    graph = read_graph(write(tmp_path, {"a.csv": export + "0,:A,1,2,,,\n,,,,0,0,T\n"}))
    assert nodes_of(graph) == [("A", 0, {"n": 1, "x": 2.0})]
    assert graph.node_tables[0].properties["x"] == pl.Float64
    assert edges_of(graph) == [(0, "T", 0, {})]


@pytest.mark.parametrize("with_edges", [True, False])
def test_apoc_parquet_may_hold_text_as_bytes_and_no_edges(tmp_path, with_edges):
    rows = [
        {"__id": 0, "__labels": [b"User", b"Admin"], "name": "Zoë".encode(), "raw": b"\xff"},
        {"__id": 1, "__labels": [b"User"], "name": b" "},
        {"__source_id": 0, "__target_id": 1, "__type": b"KNOWS", "name": b"old", "since": 2001},
    ]
    pl.DataFrame(rows[: 2 + with_edges]).write_parquet(tmp_path / "all.parquet")
    graph = read_graph(tmp_path / "all.parquet")
    assert nodes_of(graph) == [("Admin:User", 0, {"name": "Zoë", "raw": b"\xff"}), ("User", 1, {})]
    assert edges_of(graph) == [(0, "KNOWS", 1, {"name": "old", "since": 2001})] * with_edges


def test_admin_ids_are_unique_per_space(tmp_path):
    files = {
        "nodes/a.csv": "id:ID(User),name\n1,Ann\n",
        "nodes/b.csv": "id:ID(Film),name\n1,Up\n",
        "relationships/r.csv": ":START_ID(User),:END_ID(Film),:TYPE\n1,1,SAW\n",
    }
    graph = read_graph(write(tmp_path, files))
    nodes, links = nodes_of(graph), graph.links(0)
    assert (nodes[links.src[0]][0], nodes[links.dst[0]][0]) == ("User", "Film")


def test_admin_lists_are_split_at_bars_where_semicolons_part_the_columns(tmp_path):
    graph = read_graph(write(tmp_path, {"a.csv": ":ID;n:int[];:LABEL\n1;1|2;A|B\n"}))
    assert nodes_of(graph) == [("A:B", 1, {"n": [1, 2]})]


def test_a_stray_table_beside_an_import_is_left_out_with_a_warning(tmp_path):
    with pytest.warns(FasterPolarsWarning, match="truth.csv: left out"):
        assert_is_the_graph(read_graph(write(tmp_path, ADMIN | {"truth.csv": "id,entity\n"})))


def test_a_plain_table_is_not_taken_for_an_export(tmp_path):
    files = {"a.csv": "_id,place\n1,US:ID\n", "b.json": '{"id": 1, "type": "node"}\n'}
    write(tmp_path, files)
    assert [read_graph(tmp_path / name).labels for name in files] == [["Record"], ["Record"]]


def test_networkx_graphml_keeps_its_types_labels_and_defaults(tmp_path):
    source = nx.MultiDiGraph(node_default={"active": True})
    source.add_node("a", label="User", zip="150", age=30, score=0.5, active=False)
    source.add_node("b", label="User")
    source.add_edge("a", "b", type="KNOWS", weight=1.5)
    source.add_edge("b", "a")
    nx.write_graphml(source, tmp_path / "g.xml")
    graph = read_graph(tmp_path / "g.xml")
    assert nodes_of(graph) == [
        ("User", "a", {"active": False, "zip": "150", "age": 30, "score": 0.5}),
        ("User", "b", {"active": True}),
    ]
    assert edges_of(graph) == [("a", "KNOWS", "b", {"weight": 1.5}), ("b", "EDGE", "a", {})]


def test_captions_in_graphml_are_not_taken_for_labels(tmp_path):
    source = nx.Graph()
    source.add_nodes_from((i, {"label": f"name {i}"}) for i in range(50))
    nx.write_graphml(source, tmp_path / "g.graphml")
    assert nodes_of(read_graph(tmp_path / "g.graphml"))[7] == ("Record", 7, {"label": "name 7"})


def test_graphml_is_read_in_its_declared_encoding(tmp_path):
    content = GRAPHML.replace("UTF-8", "ISO-8859-1").encode("latin-1")
    assert_is_the_graph(read_graph(write(tmp_path, {"g.graphml": content})))


@pytest.mark.parametrize("entity", ['"expanded"', 'SYSTEM "other.txt"'])
def test_xml_entities_are_not_expanded(tmp_path, entity):
    doctype = f"<!DOCTYPE graphml [<!ENTITY e {entity}>]><graphml "
    content = GRAPHML.replace("<graphml ", doctype).replace("Oslo", "&e;")
    write(tmp_path, {"g.graphml": content, "other.txt": "expanded"})
    with pytest.raises(GraphError, match=r"g\.graphml: .*entities"):
        read_graph(tmp_path / "g.graphml")


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.graphml": GRAPHML[:-30]}, "a.graphml: this is not valid XML"),
        ({"a.json": APOC_JSON[:-9]}, "a.json, line 5: this is not valid JSON"),
        ({"a.json": APOC_JSON + '\n{"type": "node"}'}, "a.json, object 6"),
        ({"a.csv": APOC_CSV[:-15]}, "a.csv, line 6"),
        ({"a.csv": ":ID,age:int\n1,old\n"}, "a.csv: `age` is declared int, and holds `old`"),
        ({"a.csv": "a:ID(A),b:ID(B)\n1,2\n"}, "a.csv: the header needs one :ID"),
        ({"a.csv": ":ID,n\n1,a\n1,b\n"}, "the id `1` is repeated"),
        ({"a.csv": ":START_ID,:END_ID\n1,2\n"}, "relationships and no nodes"),
        ({"a.csv": APOC_CSV, "a.json": APOC_JSON}, "a.json is APOC JSON. Name one"),
    ],
)
def test_a_faulty_export_gets_an_error_that_names_it(tmp_path, files, message):
    with pytest.raises(GraphError, match=message):
        read_graph(write(tmp_path, files))
