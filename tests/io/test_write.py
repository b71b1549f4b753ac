from datetime import UTC, date, datetime, time
from decimal import Decimal

import polars as pl
import pytest

from faster_polars.core.errors import FasterPolarsWarning, GraphError
from faster_polars.graph.model import Graph
from faster_polars.io.mapping import build_graph
from faster_polars.io.read import read_graph
from faster_polars.io.write import write_graph
from tests.io.plain import edges_of, in_order, nodes_of, write


@pytest.fixture(params=["parquet", "neo4j"])
def read_back(request, tmp_path):
    def run(graph):
        write_graph(graph, tmp_path / "out", request.param)
        return read_graph(tmp_path / "out")

    return run


def assert_same(graph, other):
    assert in_order(nodes_of(graph)) == in_order(nodes_of(other))
    assert edges_of(graph) == edges_of(other)


def test_values_of_every_common_type_read_back(read_back):
    values = {
        "text": ' a, "b"\r\nç ',
        "digits": "007",
        "looks like a number": "12",
        "whole": 2**63 - 1,
        "real": 0.1 + 0.2,
        "flag": False,
        "day": date(2024, 2, 29),
        "midnight": datetime(2024, 2, 29),
        "instant": datetime(2024, 2, 29, 1, 2, 3, 456, UTC),
        "tags": ["a;b", "c"],
        "counts": [1, 2],
        "days": [date(2020, 1, 1)],
    }
    frame = pl.DataFrame([{"id": "1"} | values, {"id": "2"}])
    edges = pl.DataFrame([{"src": "1", "dst": "2"} | values])
    graph = read_back(Graph({"User": frame}, {"KNOWS": edges}))
    assert nodes_of(graph) == [("User", "1", values), ("User", "2", {})]
    assert edges_of(graph) == [("1", "KNOWS", "2", values)]


def test_awkward_labels_types_and_property_names_read_back(read_back):
    labels = ["User", "user", "a/b", "..", "License", "part1", "CON", "first name", "사람", "a;b"]
    names = ["label", "type", "a:int", 'q"q', "*", "^a$", "value", "index"]
    nodes = {label: {"id": [i]} | {n: [n] for n in names} for i, label in enumerate(labels)}
    edges = {name: {"src": [0], "dst": [1]} | {n: [n] for n in names} for name in labels}
    graph = Graph(nodes, edges)
    assert_same(read_back(graph), graph)


def test_several_labels_none_and_a_property_named_id_read_back(read_back, tmp_path):
    export = "_id,_labels,id,_start,_end,_type,src\n0,:A:B,x,,,,\n1,,y,,,,\n,,,0,1,T,web\n"
    graph = read_graph(write(tmp_path, {"all.csv": export}) / "all.csv")
    assert nodes_of(graph) == [("", 1, {"id": "y"}), ("A:B", 0, {"id": "x"})]
    assert_same(read_back(graph), graph)


def test_a_table_without_rows_keeps_its_label_and_type(read_back):
    nodes = {"User": pl.DataFrame(schema={"id": pl.Int64, "age": pl.Int64})}
    graph = read_back(Graph(nodes, {"KNOWS": {"src": [], "dst": []}}))
    assert (graph.labels, graph.types, graph.node_count) == (["User"], ["KNOWS"], 0)
    assert graph.node_tables[0].properties == {"age": pl.Int64}


def shop(orders):
    ends = {"from": {"label": "User", "column": "user"}, "to": {"label": "Item", "column": "item"}}
    mapping = {
        "nodes": [{"label": "User", "table": "users"}, {"label": "Item", "table": "items"}],
        "edges": [{"type": "BOUGHT", "table": "orders"} | ends],
    }
    return build_graph(mapping, {"users": {"id": [1, 2]}, "items": orders[0], "orders": orders[1]})


def test_colliding_ids_get_their_label_in_a_graph_folder(tmp_path):
    write_graph(shop([{"id": [1]}, {"user": [2], "item": [1]}]), tmp_path)
    assert pl.read_parquet(tmp_path / "nodes/User.parquet").rows() == [("User:1",), ("User:2",)]
    assert edges_of(read_graph(tmp_path)) == [("User:2", "BOUGHT", "Item:1", {})]


def test_an_edge_to_a_missing_node_does_not_find_another(read_back):
    with pytest.warns(FasterPolarsWarning):
        graph = shop([{"id": [9]}, {"user": [2], "item": [1]}])
    with pytest.warns(FasterPolarsWarning, match="1 of 1 BOUGHT"):
        assert edges_of(read_back(graph)) == []


def test_neo4j_files_have_typed_headers_and_id_spaces(tmp_path):
    items = {"id": [1], "price": [Decimal("1.5")], "tags": [["a", "b"]], "at": [{"t": time(1)}]}
    write_graph(shop([items, {"user": [2], "item": [1]}]), tmp_path, "neo4j")
    assert (tmp_path / "nodes/Item.csv").read_text().splitlines() == [
        "id:ID(Item){id-type:long},price:double,tags:string[],at:string,:LABEL",
        '1,1.5,"a;b","{""t"":""01:00:00""}","Item"',
    ]
    edges = (tmp_path / "edges/BOUGHT.csv").read_text()
    assert edges == ':START_ID(User),:END_ID(Item),:TYPE\n2,1,"BOUGHT"\n'
    assert '"--relationships=edges/BOUGHT.csv"' in (tmp_path / "import.args").read_text()


def test_a_named_id_column_still_answers_to_its_name(read_back):
    graph = read_back(read_graph({"key": ["k"], "name": ["Ann"]}, id_column="key"))
    assert graph.node_tables[0].column("key").to_list() == ["k"]
    assert graph.node_tables[0].ids.to_list() == ["k"]


def test_an_unknown_format_is_refused(tmp_path):
    with pytest.raises(GraphError, match="Did you mean `neo4j`"):
        write_graph(Graph({}), tmp_path, "neo")
