import json

import networkx as nx
import pandas as pd
import pytest

from faster_polars.core.errors import FasterPolarsWarning, GraphError
from faster_polars.io.read import read_graph
from tests.io.plain import columns_of, edges_of, nodes_of

ROWS = [{"id": "a", "name": "Ann"}, {"id": "b", "name": "Bo"}]
COLUMNS = {"id": ["a", "b"], "name": ["Ann", "Bo"]}


@pytest.fixture(params=[None, 1], ids=["one line", "indented"])
def saved(request, tmp_path):
    def save(*documents):
        text = "\n".join(json.dumps(each, indent=request.param) for each in documents)
        (tmp_path / "a.json").write_text(text)
        return tmp_path / "a.json"

    return save


@pytest.mark.parametrize(
    "document",
    [
        {"total": 2, "results": ROWS},
        {"data": {"people": ROWS}, "links": [{"rel": "next"}]},
        {"hits": {"total": {"value": 2}, "hits": ROWS}},
        {"a": {"name": "Ann"}, "b": {"name": "Bo"}},
        {"users": {"a": {"name": "Ann"}, "b": {"name": "Bo"}}},
        COLUMNS,
        *(json.loads(pd.DataFrame(ROWS).to_json(orient=each)) for each in ("columns", "split")),
        json.loads(pd.DataFrame(ROWS).to_json(orient="table", index=False)),
    ],
)
def test_records_are_found_in_a_document(saved, document):
    assert columns_of(saved(document)) == COLUMNS


def test_padding_is_trimmed_and_fractions_in_quotes_are_named(saved):
    with pytest.warns(FasterPolarsWarning, match="`price`.*`1.5` is in quotes"):
        columns = columns_of(saved([{"name": " Ann ", "zip": "2110", "price": "1.5"}]))
    assert columns == {"name": ["Ann"], "zip": ["2110"], "price": ["1.5"]}


def test_pages_of_records_are_one_table(saved):
    assert columns_of(saved({"items": ROWS[:1]}, {"items": ROWS[1:]})) == COLUMNS


def test_of_several_lists_one_must_be_named(saved):
    path = saved({"people": ROWS, "firms": [{"id": 1}]})
    with pytest.raises(GraphError, match=r"2 lists.*--table.*`firms`, `people`"):
        read_graph(path)
    assert columns_of(path, table="people") == COLUMNS


def test_a_list_of_objects_gives_a_list_for_each_key(saved):
    phones = [{"number": "1", "at": {"city": "Oslo"}}, {"number": "2"}]
    columns = columns_of(saved({"id": 1, "phones": phones}))
    assert (columns["phones.number"], columns["phones.at.city"]) == ([["1", "2"]], [["Oslo"]])
    columns = columns_of(saved([{"id": 1, "phones": phones}, {"id": 2, "phones": []}, {"id": 3}]))
    assert columns["phones.number"] == [["1", "2"], [], None]


def _networkx():
    graph = nx.DiGraph()
    graph.add_nodes_from((row["id"], {"name": row["name"]}) for row in ROWS)
    graph.add_edge("a", "b")
    return graph


@pytest.mark.parametrize(
    "document",
    [
        nx.node_link_data(_networkx(), edges="links"),
        nx.node_link_data(_networkx(), edges="edges"),
        nx.cytoscape_data(_networkx()),
        {"edges": [{"from": "a", "to": "b"}], "nodes": ROWS},
        {"nodes": ROWS, "links": [{"source": ROWS[0], "target": ROWS[1]}]},
        {
            "graph": {
                "nodes": {row["id"]: {"metadata": {"name": row["name"]}} for row in ROWS},
                "edges": [{"source": "a", "target": "b"}],
            }
        },
    ],
)
def test_node_link_json_is_a_graph(saved, document):
    graph = read_graph(saved(document))
    assert [(id, values["name"]) for _, id, values in nodes_of(graph)] == [
        ("a", "Ann"),
        ("b", "Bo"),
    ]
    assert edges_of(graph) == [("a", "EDGE", "b", {})]


def test_links_may_name_nodes_by_position_and_a_label_may_be_a_caption(saved):
    nodes = [{"label": "Ann"}, {"label": "Bo"}]
    graph = read_graph(saved({"nodes": nodes, "links": [{"source": 1, "target": 0, "type": "T"}]}))
    assert nodes_of(graph) == [("Record", 0, nodes[0]), ("Record", 1, nodes[1])]
    assert edges_of(graph) == [(1, "T", 0, {})]
