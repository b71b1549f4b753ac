"""N-Triples and N-Quads as a property graph. Names are the last parts of their IRIs."""

import re
from pathlib import Path

import polars as pl

from faster_polars.core.errors import GraphError
from faster_polars.core.limits import check_width
from faster_polars.graph.model import Graph
from faster_polars.graph.parts import END_ID, ID, START_ID, EdgeTable, NodeTable
from faster_polars.graph.table import Table
from faster_polars.io.formats.base import RawTable, ReadOptions
from faster_polars.io.formats.decoding import read_utf8
from faster_polars.io.formats.inference import TextFormat

_UNTYPED = "Resource"
_TYPE = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type"
_NODE = r"<[^<>]*>|_:[^\s<]*[^\s<.]"
_TRIPLE = (
    rf"^(?<subject>{_NODE})\s*<(?<predicate>[^<>]*)>\s*(?:(?<object>{_NODE})"
    r'|"(?<literal>(?:[^"\\]|\\.)*)"(?:\^\^<(?<datatype>[^<>]*)>|@[A-Za-z0-9-]+)?)'
    rf"\s*(?:{_NODE})?\s*\.\s*(?:#.*)?$"
)
_ESCAPE = re.compile(r"\\(?:u([0-9A-Fa-f]{4})|U(00(?:0[0-9A-Fa-f]|10)[0-9A-Fa-f]{4})|(.))")
_ESCAPED = {"t": "\t", "b": "\b", "n": "\n", "r": "\r", "f": "\f"}
_NUMERIC = r"#(\w*[iI]nteger|\w*[iI]nt|\w*[lL]ong|\w*[sS]hort|decimal|double|float|boolean)$"


def read(path: Path, options: ReadOptions) -> Graph:
    dates = TextFormat(date_format=options.date_format, dates_only=True)
    graph = graph_of_triples(parse(path, options.encoding), str(path), dates)
    graph.sources = (path.absolute(),)
    return graph


def parse(path: Path, encoding: str | None = None) -> pl.DataFrame:
    """`subject`, `predicate`, and either an `object` or a `literal` with any `datatype`."""
    text = read_utf8(path, encoding).decode()
    lines = pl.Series(text.replace("\r\n", "\n").replace("\r", "\n").split("\n")).str.strip_chars()
    is_used = (lines != "") & ~lines.str.starts_with("#")
    triples = lines.str.extract_groups(_TRIPLE).struct.unnest()
    if len(wrong := (is_used & triples["subject"].is_null()).arg_true()):
        raise GraphError(
            f"{path}, line {wrong[0] + 1}: `{lines[wrong[0]][:60]}` is not a triple such as "
            '`<a> <name> "Ann" .` The file may be truncated; convert Turtle to N-Triples first.'
        )
    if not is_used.any():
        raise GraphError(f"{path}: the file is empty. A graph needs at least one triple.")
    ends = pl.col("subject", "object").str.strip_chars("<>")
    return pl.DataFrame(list(map(_unescaped, triples.filter(is_used).with_columns(ends))))


def graph_of_triples(triples: pl.DataFrame, origin: str, dates: TextFormat | None = None) -> Graph:
    """Classes are labels, literals are properties, and the other triples are edges.

    A predicate that leads only to IRIs of which nothing is said, such as home pages, is a property.
    With `dates`, text is read as dates where it can be.
    """
    triples = triples.unique(maintain_order=True)
    is_class = (pl.col("predicate") == _TYPE) & pl.col("object").is_not_null()
    classes = triples.filter(is_class).select("subject", label=_local("object"))
    is_described = pl.col("object").is_in(triples["subject"].unique().implode())
    is_edge = pl.col("object").is_not_null() & is_described.any().over("predicate")
    others = triples.filter(~is_class).with_columns(is_edge=is_edge, name=_local("predicate"))
    links = others.filter("is_edge").select("subject", "name", "object").unique(maintain_order=True)
    values = others.filter(~pl.col("is_edge")).select(
        "subject", "name", "datatype", value=pl.coalesce("literal", "object")
    )
    check_width(values["name"].n_unique(), origin)
    labels = classes.group_by("subject").agg(pl.col("label").unique().sort())
    subjects = pl.concat([triples["subject"], links["object"]]).unique(maintain_order=True)
    nodes = subjects.to_frame().join(labels, "subject", "left", maintain_order="left")
    nodes = nodes.with_columns(pl.col("label").list.join("\n").fill_null(_UNTYPED))
    owned = values.join(nodes, "subject", maintain_order="left").partition_by("label", as_dict=True)
    node_tables = []
    for key, part in nodes.partition_by("label", as_dict=True).items():
        names = tuple(str(key[0]).split("\n"))
        table = _properties(part["subject"], owned.get(key), f"{origin} ({':'.join(names)})", dates)
        node_tables.append(NodeTable(names, table, ID))
    ends = links.rename({"subject": START_ID, "object": END_ID})
    edge_tables = [
        EdgeTable(str(name), Table(part.drop("name"), f"{origin} ({name})"), START_ID, END_ID)
        for (name,), part in ends.partition_by("name", as_dict=True).items()
    ]
    return Graph.from_tables(node_tables, edge_tables)


def _properties(
    ids: pl.Series, values: pl.DataFrame | None, origin: str, dates: TextFormat | None
) -> Table:
    """A column per predicate. It holds lists if a node has several values."""
    columns, numeric = [ids.alias(ID)], []
    parts = {} if values is None else values.partition_by("name", as_dict=True)
    for (name,), part in sorted(parts.items()):
        lists = part.group_by("subject").agg(pl.col("value").unique().sort())
        column = ids.to_frame().join(lists, "subject", "left", maintain_order="left")["value"]
        columns.append(
            (column if (column.list.len() > 1).any() else column.list.first()).alias(name)
        )
        if part["datatype"].str.contains(_NUMERIC).fill_null(False).all():
            numeric.append(name)
    table = Table(pl.DataFrame(columns), origin)
    texts = [name for name in table.schema if name not in numeric]
    table = RawTable(table, text_format=TextFormat(".")).typed(text=texts)
    return RawTable(table, text_format=dates).typed([ID])


def _local(column: str) -> pl.Expr:
    return pl.coalesce(pl.col(column).str.extract(r"([^/#:]+)[/#]?$"), column)


def _unescaped(column: pl.Series) -> pl.Series:
    def character(match: re.Match[str]) -> str:
        code = match[1] or match[2]
        return chr(int(code, 16)) if code else _ESCAPED.get(match[3], match[3])

    rows = column.str.contains("\\", literal=True).arg_true()
    # Through UTF-16, which joins the surrogate pairs that some writers leave.
    texts = [
        _ESCAPE.sub(character, each).encode("utf-16", "surrogatepass").decode("utf-16", "replace")
        for each in column.gather(rows)
    ]
    return column.clone().scatter(rows, texts) if texts else column
