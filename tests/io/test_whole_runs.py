"""Inputs of every form, through the whole product."""

import re
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import faster_polars as fp
from faster_polars.core.errors import FasterPolarsWarning
from tests.io.exports import EXAMPLE, EXPORTS, tables
from tests.io.plain import edges_of, write
from tests.io.savers import SAVERS


def resolve_example(source):
    return fp.resolve(fp.read_graph(source), fp.read_rules("rules/example.toml"))


def rule(condition, pattern="(x:Record), (y:Record)"):
    return fp.read_rules(f"[rules.r]\ncypher = '''MATCH {pattern} WHERE {condition} RETURN x, y'''")


def groups(source, rules):
    return sorted(fp.resolve(fp.read_graph(source), rules).entities["member_ids"].to_list())


@pytest.fixture(scope="module")
def example():
    run = resolve_example(EXAMPLE)
    assert 1000 < run.entities.height < run.members.height
    return run


@pytest.mark.parametrize("name", SAVERS)
def test_every_table_format_gives_the_same_entities(tmp_path, example, name):
    for role in ("nodes", "edges"):
        (tmp_path / role).mkdir()
        for stem, frame in tables(role).items():
            is_spared = name in ("xlsx", "duckdb") and stem not in (
                "User",
                "USES",
            )  # Slow to write.
            suffix = "parquet" if is_spared else name
            SAVERS[suffix](frame.reverse(), tmp_path / role / f"{stem}.{suffix}")
    assert_frame_equal(resolve_example(tmp_path).entities, example.entities)


@pytest.mark.parametrize("name", EXPORTS)
def test_every_neo4j_export_gives_the_same_entities(tmp_path, example, name):
    EXPORTS[name](tmp_path)
    entities = resolve_example(tmp_path).entities
    assert_frame_equal(entities, example.entities, check_column_order=False)


@pytest.mark.parametrize("format", ["parquet", "neo4j"])
def test_a_second_run_over_the_cleaned_graph_finds_no_more_duplicates(tmp_path, example, format):
    example.write_graph(tmp_path, format)
    again = resolve_example(tmp_path).entities
    assert again["member_ids"].list.len().max() == 1
    assert_frame_equal(
        again.drop("member_ids").sort("entity_id"),
        example.entities.drop("member_ids").sort("entity_id"),
    )


def test_the_cleaned_example_has_every_edge_rewired(tmp_path, example):
    example.write_graph(tmp_path)
    entity_of = dict(example.members.select("id", "entity_id").rows())
    for name, frame in tables("edges").items():
        expected = {(entity_of.get(a, a), entity_of.get(b, b)) for a, b in frame.rows()}
        assert sorted(pl.read_parquet(tmp_path / f"edges/{name}.parquet").rows()) == sorted(
            expected
        )


def test_the_cleaned_graph_is_not_written_among_its_input(tmp_path):
    graph = fp.read_graph(write(tmp_path, {"nodes/Record.csv": "id,n\n1,a\n2,a\n"}))
    with pytest.raises(fp.FasterPolarsError, match="this is the input"):
        fp.resolve(graph, rule("x.n = y.n")).write_graph(tmp_path)


def test_the_command_prints_safe_csv_and_writes_the_cleaned_graph(tmp_path):
    rules = '[rules.r]\ncypher = "MATCH (x), (y) WHERE x.n = y.n RETURN x, y"'
    edges = "src,dst\n1,2\n1,3\n2,3\n"
    write(tmp_path, {"g/nodes.csv": "id,n\n1,=A\n2,=A\n3,b\n", "g/edges.csv": edges, "r": rules})
    command = [Path(sys.executable).with_name("faster-polars"), "run", "g", "--rules", "r"]
    flags = ["--format", "csv", "--write-graph", "clean", "--graph-format", "neo4j"]
    done = subprocess.run(command + flags, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[1:] == ['1,Record,"[1,2]",\'=A', "3,Record,[3],b"]
    assert re.search("1 duplicate edges? folded, 1 self-loops? dropped", done.stderr)
    assert edges_of(fp.read_graph(tmp_path / "clean")) == [(1, "EDGE", 3, {})]


@pytest.mark.parametrize(
    "name",
    [
        *("first name", "label", "weight", "entity_id", "member_ids", "order", "left", "index"),
        *('say "hi"', "it's", "x'); DROP TABLE t; --", "名前"),
    ],
)
def test_a_column_may_have_any_name(tmp_path, name):
    values = ["a'b", "a'b", "c"]
    pl.DataFrame({"id": [1, 2, 3], name: values}).write_csv(tmp_path / "a.csv")
    rules = rule(f"x.`{name}` = y.`{name}`")
    run = fp.resolve(fp.read_graph(tmp_path / "a.csv"), rules)
    assert run.entities.rows() == [(1, "Record", [1, 2], "a'b"), (3, "Record", [3], "c")]
    run.write_graph(tmp_path / "clean")
    cleaned = pl.read_parquet(tmp_path / "clean/nodes/Record.parquet")
    assert cleaned.to_dict(as_series=False) == {"id": [1, 3], name: ["a'b", "c"]}


@pytest.mark.parametrize(
    "condition",
    [
        "x.n = y.n",
        "levenshtein(x.n, y.n) <= 0",
        "clean(x.n) = clean(y.n)",
        "tfidf(x.n, y.n) > 0.99",
    ],
)
def test_blanks_never_match_and_equal_text_in_any_script_does(condition):
    names = [
        "",
        "",
        " ",
        " ",
        "Zoe\u0308",
        "Zo\u00eb",
        "김민준",
        "김민준",
        "이서연",
        "王伟",
        "李娜",
        "NA",
        "NA",
    ]
    found = [ids for ids in groups({"n": names}, rule(condition)) if len(ids) > 1]
    assert found == [[4, 5], [6, 7], [11, 12]]


def test_ids_with_zeros_are_different_nodes(tmp_path):
    write(tmp_path, {"a.csv": "id,zip\n007,0150\n7,150\n8,0150\n"})
    assert groups(tmp_path, rule("x.zip = y.zip")) == [["007", "8"], ["7"]]


def test_a_rule_can_link_across_tables_only(tmp_path):
    mapping = "".join(f'[[nodes]]\nlabel = "Record"\ntable = "{name}.csv"\n' for name in "ab")
    files = {"a.csv": "id,n\n1,x\n2,x\n3,y\n", "b.csv": "id,n\n1,y\n", "graph.toml": mapping}
    rules = rule("x.n = y.n AND x.source <> y.source")
    assert groups(write(tmp_path, files), rules) == [["a:1"], ["a:2"], ["a:3", "b:1"]]


def test_a_label_is_resolved_among_nodes_with_several(tmp_path):
    write(tmp_path, {"nodes.csv": "id,label,n\n1,:User:Admin,x\n2,User,x\n3,Admin,x\n"})
    assert groups(tmp_path, rule("x.n = y.n", "(x:User), (y:User)")) == [[1, 2]]


EQUAL, KNOWS = "x.n = y.n", "(x:Record)-[:KNOWS]-(y:Record)"
TWINS = {"nodes.csv": "id,n\n1,a\n2,a\n"}


@pytest.mark.parametrize(
    ("files", "rules", "entities", "hint"),
    [
        ({"a.csv": "id,n\n"}, ["levenshtein(x.n, y.n) < 2"], 0, "no nodes"),
        ({"a.csv": "id,n\n"}, ["abs(x.n - y.n) < 2"], 0, "no nodes"),
        ({"a.csv": "id,n\n1,a\n2,b\n"}, [EQUAL], 2, "no pair"),
        ({"a.csv": "id,n\n1,\n2,\n"}, [EQUAL], 2, "no pair"),
        (TWINS, [EQUAL, KNOWS], 2, "no edges|no pair"),
        (TWINS | {"edges/KNOWS.csv": "src,dst\n"}, [EQUAL, KNOWS], 2, "no edges|no pair"),
    ],
)
def test_nothing_to_find_gives_a_typed_result_and_a_hint(tmp_path, files, rules, entities, hint):
    with pytest.warns(FasterPolarsWarning, match=hint):
        run = fp.resolve(fp.read_graph(write(tmp_path / "in", files)), rule(*rules))
        run.write(tmp_path / "out")
    run.write_graph(tmp_path / "clean")
    written = pl.read_parquet(tmp_path / "out/entities.parquet")
    assert (written.height, run.pairs.height) == (entities, 0)
    assert written.schema["member_ids"] == pl.List(pl.Int64)
    assert run.pairs.schema["left_id"] == pl.Int64
    assert fp.read_graph(tmp_path / "clean").node_count == entities
