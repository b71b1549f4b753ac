import pandas as pd
import pytest

import faster_polars as fp
from faster_polars.core.errors import FasterPolarsWarning, GraphError
from faster_polars.io.read import read_graph
from tests.io.plain import edges_of, nodes_of, write

SAME_NAME = '[rules.a]\ncypher = "MATCH (x:Record), (y:Record) WHERE x.name = y.name RETURN x, y"'


@pytest.mark.parametrize(("second", "cause"), [(7, "repeats `7`"), (None, "is blank in 1 of 2")])
def test_ids_that_do_not_tell_rows_apart_give_way_to_row_numbers(second, cause):
    frame = {"id": [7, second], "name": ["Ann", "Bo"]}
    with pytest.warns(FasterPolarsWarning, match=f"{cause}.*row numbers.*--id-column"):
        (part,) = read_graph(frame).node_tables
    assert (part.ids.to_list(), part.column("id").to_list()) == ([0, 1], [7, second])
    with pytest.raises(GraphError, match="the id"):
        read_graph(frame, id_column="id")


def test_parts_and_lists_give_way_too_and_so_does_their_mapping(tmp_path):
    write(tmp_path, {"in/a.csv": "id,name\n1,Ann\n1,Bo\n", "in/b.csv": "id,name\n9,Ann\n"})
    with pytest.warns(FasterPolarsWarning, match="row numbers"):
        assert [id for _, id, _ in nodes_of(read_graph(tmp_path / "in"))] == [0, 1, 2]
        graph = read_graph([tmp_path / "in/a.csv", tmp_path / "in/b.csv"])
        assert [id for _, id, _ in nodes_of(graph)] == [0, 1, 9]
        graph.alignment.write(tmp_path, tmp_path)
        assert nodes_of(read_graph(tmp_path / "graph.toml")) == nodes_of(graph)


@pytest.mark.parametrize(
    ("index", "ids"),
    [
        (["b", "a"], ["b", "a"]),
        ([30, 10], [0, 1]),
        (pd.Index([5, 6], name="customer"), [5, 6]),
        ([3, 3], [0, 1]),
        ([0.5, 1.5], [0, 1]),
    ],
)
def test_a_pandas_index_gives_the_ids_if_it_can(index, ids):
    (part,) = read_graph(pd.DataFrame({"name": ["Ann", "Bo"]}, index)).node_tables
    assert part.ids.to_list() == ids


def test_resolve_takes_the_id_column(tmp_path):
    frame = pd.DataFrame({"key": ["p", "q"], "name": ["Ann", "Ann"]})
    frame.to_csv(tmp_path / "a.csv", index=False)
    for source in (frame, tmp_path / "a.csv"):
        assert fp.resolve(source, SAME_NAME, id_column="key").members["id"].to_list() == ["p", "q"]
    with pytest.raises(GraphError, match="has its ids"):
        fp.resolve(read_graph(frame), SAME_NAME, id_column="key")


@pytest.mark.parametrize("ends", ["source,target", "From,To", "start_id,end_id"])
def test_edges_may_have_other_usual_headings(tmp_path, ends):
    write(tmp_path, {"nodes.csv": "id,label\n1,A\n2,A\n", "edges.csv": f"{ends}\n2,1\n"})
    graph = read_graph(tmp_path)
    assert (graph.labels, edges_of(graph)) == (["A"], [(2, "EDGE", 1, {})])


def test_source_is_a_property_beside_src_and_dst(tmp_path):
    write(tmp_path, {"nodes.csv": "id\n1\n2\n", "edges.csv": "source,target,src,dst\nx,y,1,2\n"})
    assert edges_of(read_graph(tmp_path)) == [(1, "EDGE", 2, {"source": "x", "target": "y"})]
