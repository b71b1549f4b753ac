import duckdb
import polars as pl
import pytest

from faster_polars.core.errors import FasterPolarsWarning, GraphError
from faster_polars.graph.model import Graph
from faster_polars.io.read import read_graph
from tests.io.plain import edges_of, nodes_of, write
from tests.io.savers import SAVERS

NODES = {"id": [1, 2, 3], "label": ["User", "License", "User"], "age": [30, None, 40]}
EDGES = {"src": ["1", "3"], "dst": ["2", "1"], "type": ["HAS", "KNOWS"], "weight": [None, 2]}


def assert_is_the_graph(graph):
    assert nodes_of(graph) == [
        ("License", 2, {}),
        ("User", 1, {"age": 30}),
        ("User", 3, {"age": 40}),
    ]
    assert edges_of(graph) == [(1, "HAS", 2, {}), (3, "KNOWS", 1, {"weight": 2})]


@pytest.mark.parametrize("name", ["parquet", "csv", "jsonl"])
def test_a_folder_may_hold_one_table_of_nodes_and_one_of_edges(tmp_path, name):
    SAVERS[name](pl.DataFrame(NODES), tmp_path / f"nodes.{name}")
    SAVERS[name](pl.DataFrame(EDGES), tmp_path / f"edges.{name}")
    graph = read_graph(tmp_path)
    assert_is_the_graph(graph)
    assert graph.node_tables[0].properties == {}


def test_a_folder_may_hold_a_table_per_label_and_type(tmp_path):
    files = {
        "nodes/User/part-0.csv": "id,age\n1,30\n",
        "nodes/User/part-1.csv": "id,age\n3,40\n",
        "nodes/License.jsonl": '{"id": 2}',
        "edges/HAS.csv": "src,dst\n1,2\n",
        "edges/KNOWS.tsv": "src\tdst\tweight\n3\t1\t2\n",
    }
    assert_is_the_graph(read_graph(write(tmp_path, files)))


def test_a_database_may_hold_nodes_and_edges(tmp_path):
    with duckdb.connect(tmp_path / "g.duckdb") as connection:
        for name, columns in {"nodes": NODES, "edges": EDGES}.items():
            connection.from_arrow(pl.DataFrame(columns).to_arrow()).create(name)
    assert_is_the_graph(read_graph(tmp_path / "g.duckdb"))


def test_a_node_may_have_a_list_of_labels(tmp_path):
    nodes = {"id": [1, 2], "label": [["User", "Admin"], ["User"]]}
    pl.DataFrame(nodes).write_parquet(tmp_path / "nodes.parquet")
    graph = read_graph(tmp_path)
    assert nodes_of(graph) == [("Admin:User", 1, {}), ("User", 2, {})]
    assert graph.tables_of("User") == (0, 1)


def test_edges_to_missing_nodes_are_counted_with_examples():
    edges = {"src": ["7", "007", "7"], "dst": [8, 8, 9]}
    with pytest.warns(FasterPolarsWarning, match="2 of 3 KNOWS edges .* 007 → 8, 7 → 9"):
        graph = Graph({"User": {"id": [7, 8]}}, {"KNOWS": edges})
    assert edges_of(graph) == [(7, "KNOWS", 8, {})]


def test_ids_that_pandas_made_floats_still_join(tmp_path):
    files = {"nodes/A.csv": "id\n1\n2\n", "edges/T.csv": "src,dst\n1.0,2.0\n"}
    assert edges_of(read_graph(write(tmp_path, files))) == [(1, "T", 2, {})]


def test_a_row_that_repeats_whole_counts_once():
    with pytest.warns(FasterPolarsWarning, match="1 rows repeat"):
        assert read_graph({"id": [1, 1], "name": ["a", "a"]}).node_count == 1


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"nodes/A.csv": "id,n\n4,a\n5,b\n4,c\n"}, "A.csv: the id `4` is repeated.* rows 1 and 3"),
        ({"nodes/A.csv": "id\n4\n", "nodes/B.csv": "id\n4\n"}, "B.csv: the id `4` is repeated"),
        ({"nodes/A.csv": "id,n\n4,a\n,b\n"}, "A.csv, row 2: the id"),
        ({"nodes/A.csv": "idd\n4\n"}, "Did you mean `idd`"),
        (
            {"nodes.csv": "id\n4\n", "edges.csv": "a,b\n4,4\n"},
            "edges.csv: there is no column `src`",
        ),
        ({"nodes.csv": "id\n4\n", "nodes.tsv": "id\n4\n"}, "Keep one"),
    ],
)
def test_a_faulty_folder_gets_an_error_that_names_the_cause(tmp_path, files, message):
    with pytest.raises(GraphError, match=message):
        read_graph(write(tmp_path, files))
