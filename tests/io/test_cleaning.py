import random

import networkx as nx
import polars as pl
import pytest

from faster_polars.core.errors import FasterPolarsWarning
from faster_polars.graph.cleaning import clean_graph
from faster_polars.graph.model import Graph
from faster_polars.graph.records import Records
from faster_polars.io.mapping import build_graph
from faster_polars.io.read import read_graph
from tests.io.plain import edges_of, nodes_of, write


def clean(graph, label, entities, **merged):
    """`entities` lists the ids of each entity, the smallest first."""
    records = Records(graph, graph.tables_of(label), [label])
    members = records.find(pl.Series([id for ids in entities for id in ids]))
    representatives = records.find(pl.Series([ids[0] for ids in entities for _ in ids]))
    firsts = records.find(pl.Series([ids[0] for ids in entities]))
    columns = [pl.Series(name, values) for name, values in merged.items()]
    return clean_graph(records, members, representatives, columns, firsts)


def test_an_entity_becomes_one_node_with_its_members_edges():
    graph = Graph(
        {"User": {"id": [1, 2, 3], "name": ["An", "Ann", "Bo"]}, "Device": {"id": [8, 9]}},
        {
            "USES": {"src": [1, 2, 2, 3, 3], "dst": [8, 8, 9, 9, 9]},
            "KNOWS": {"src": [1, 2, 2, 3], "dst": [2, 1, 2, 2]},
        },
    )
    cleaned, counts = clean(graph, "User", [[1, 2]], name=["Ann"])
    assert nodes_of(cleaned)[2:] == [("User", 1, {"name": "Ann"}), ("User", 3, {"name": "Bo"})]
    assert [edge[:3] for edge in edges_of(cleaned)] == [
        (1, "KNOWS", 1),  # This loop was there before the merge.
        (1, "USES", 8),
        (1, "USES", 9),
        (3, "KNOWS", 1),
        (3, "USES", 9),  # No merge touched these two.
        (3, "USES", 9),
    ]
    assert counts == {"merged_nodes": 1, "folded_edges": 1, "dropped_self_loops": 2}


def test_edges_that_differ_in_a_property_both_stay():
    edges = {"src": [1, 2, 2], "dst": [8, 8, 8], "stars": [5, 5, 3]}
    graph = Graph({"User": {"id": [1, 2]}, "Film": {"id": [8]}}, {"RATED": edges})
    cleaned, _ = clean(graph, "User", [[1, 2]])
    assert edges_of(cleaned) == [(1, "RATED", 8, {"stars": 3}), (1, "RATED", 8, {"stars": 5})]


def test_a_merge_may_change_a_propertys_type():
    users = {"id": [1, 2, 3], "age": [30, 31, 50], "mail": ["a", "b", "c"], "tags": [["x"]] * 3}
    merged = {"age": [30.5], "mail": [["a", "b"]], "tags": [[["x"], ["x"]]]}
    cleaned, _ = clean(Graph({"User": users}), "User", [[1, 2]], **merged)
    assert [node[2] for node in nodes_of(cleaned)] == [
        {"age": 30.5, "mail": ["a", "b"], "tags": [["x"], ["x"]]},
        {"age": 50.0, "mail": ["c"], "tags": [["x"]]},
    ]


def test_a_merged_node_has_the_labels_and_properties_of_all_its_members(tmp_path):
    nodes = "id,label,role\n1,User,\n2,:User:Admin,root\n3,User,\n4,:User:Guest,\n"
    graph = read_graph(write(tmp_path, {"nodes.csv": nodes}))
    cleaned, _ = clean(graph, "User", [[1, 2, 4]], role=["root"])
    assert nodes_of(cleaned) == [("User", 3, {}), ("Admin:Guest:User", 1, {"role": "root"})]


def test_rows_without_ids_keep_their_numbers():
    cleaned, _ = clean(read_graph({"name": ["a", "a", "b"]}), "Record", [[0, 1]], name=["a"])
    assert nodes_of(cleaned) == [("Record", 0, {"name": "a"}), ("Record", 2, {"name": "b"})]


def test_edges_follow_a_node_into_another_table_and_fold_there():
    mapping = {
        "nodes": [
            *({"label": "Item", "table": name} for name in "ab"),
            *({"label": "Brand", "table": name, "value": "brand"} for name in "ab"),
        ],
        "edges": [{"type": "BY", "table": name, "from": "Item", "to": "Brand"} for name in "ab"],
    }
    tables = {"a": {"id": [1], "brand": ["X"]}, "b": {"id": [1, 2], "brand": ["X", "Y"]}}
    cleaned, counts = clean(build_graph(mapping, tables), "Item", [["a:1", "b:1", "b:2"]])
    assert edges_of(cleaned) == [(1, "BY", "X", {}), (1, "BY", "Y", {})]
    assert (cleaned.node_count, counts["folded_edges"]) == (3, 1)


def test_an_edge_may_move_to_an_id_that_two_labels_share():
    nodes = {"User": {"id": [1, 2]}, "Device": {"id": [1, 9]}}
    cleaned, _ = clean(Graph(nodes, {"USES": {"src": [2], "dst": [9]}}), "User", [[1, 2]])
    assert nodes_of(cleaned)[cleaned.links(0).src[0]] == ("User", 1, {})


def test_edges_to_missing_nodes_are_kept():
    with pytest.warns(FasterPolarsWarning):
        graph = Graph({"User": {"id": [1, 2]}}, {"USES": {"src": [2, 7], "dst": ["gone", "2"]}})
    cleaned, _ = clean(graph, "User", [[1, 2]])
    assert cleaned.edge_tables[0].table.frame().rows() == [(1, "gone"), (7, "1")]


@pytest.mark.parametrize("seed", range(10))
def test_cleaning_agrees_with_networkx(seed):
    rng = random.Random(seed)
    ids = rng.sample(range(100), 20)
    pairs = rng.sample([(a, b) for a in ids for b in ids if a != b], 60)
    entities = [sorted(ids[i : i + 3]) for i in range(0, 12, 3)]
    expected = nx.DiGraph(pairs)
    for first, *others in entities:
        for other in others:
            expected = nx.contracted_nodes(expected, first, other, self_loops=False)
    edges = pl.DataFrame(pairs, ["src", "dst"], orient="row")
    cleaned, counts = clean(Graph({"N": {"id": ids}}, {"E": edges}), "N", entities)
    assert sorted((src, dst) for src, _, dst, _ in edges_of(cleaned)) == sorted(expected.edges)
    assert counts["folded_edges"] + counts["dropped_self_loops"] == 60 - len(expected.edges)
