"""Splitting a table of mixed nodes by label, or of mixed edges by type."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np
import polars as pl

from faster_polars.core.arrays import offsets, stable_order
from faster_polars.core.errors import GraphError
from faster_polars.graph.parts import EdgeTable, NodeTable, require_column
from faster_polars.graph.table import Table, reading
from faster_polars.io.formats.base import RawTable

Names = tuple[str, ...]


def labels_in(text: str) -> Names:
    """`User` is one label; `:User:Admin` and the JSON `["User", "Admin"]` are two."""
    if text.startswith('["') or text == "[]":
        with suppress(ValueError):
            return tuple(map(str, json.loads(text)))
    return tuple(text.split(":")) if text.startswith(":") else (text,)


def split_nodes(
    raw: RawTable, id_column: str, label_column: str, parse: Callable[[str], Names] = labels_in
) -> list[NodeTable]:
    """A table per set of labels, each with only the properties that its nodes have."""
    require_column(raw.table, id_column, "node ids")
    return [
        NodeTable(labels, part.typed([id_column]), id_column)
        for labels, part in _split(raw, label_column, [id_column], parse)
    ]


def split_edges(raw: RawTable, src: str, dst: str, type_column: str) -> list[EdgeTable]:
    """A table per type, each with only the properties that its edges have."""
    tables = []
    for names, part in _split(raw, type_column, [src, dst], lambda text: (text,)):
        if len(names) != 1:
            raise GraphError(
                f"{raw.table.origin}: {part.table.height:,} edges do not have exactly one type "
                f"(column `{type_column}`). Give each edge a type."
            )
        tables.append(EdgeTable(names[0], part.typed([src, dst]), src, dst))
    return tables


def _split(
    raw: RawTable, by: str, keys: Sequence[str], parse: Callable[[str], Names]
) -> Iterator[tuple[Names, RawTable]]:
    table = raw.table
    names = [name for name in table.schema if name != by]
    groups, codes = _group(table, by, parse)
    if len(groups) == 1:
        yield groups[0], raw.with_table(table.without(by))
        return
    filled = _filled(table, [name for name in names if name not in keys], codes)
    order, bounds = stable_order(codes.to_numpy()), offsets(np.bincount(codes.to_numpy()))
    for i, group in enumerate(groups):
        # A column that is blank throughout is kept for every label.
        kept = {name: name for name in names if not filled.get(name) or i in filled[name]}
        part = table.select(kept, order[bounds[i] : bounds[i + 1]])
        part.origin = f"{table.origin} ({':'.join(group)})" if group else table.origin
        yield group, raw.with_table(part)


def _group(table: Table, by: str, parse: Callable[[str], Names]) -> tuple[list[Names], pl.Series]:
    """The distinct sets of names in a column, and each row's position among them."""
    column, joint = table.column(by, keep=False), "\x1f"
    is_list = isinstance(column.dtype, pl.List)
    with reading(table.origin):
        text = column.cast(pl.List(pl.String)).list.join(joint) if is_list else column
        text = text.cast(pl.String).fill_null("")
    values = text.unique().to_list()
    parsed = [value.split(joint) if is_list else parse(value) for value in values]
    sets = [tuple(sorted({name for name in names if name})) for names in parsed]
    position = {group: i for i, group in enumerate(sorted(set(sets)))}
    codes = text.replace_strict(values, [position[each] for each in sets], return_dtype=pl.Int32)
    return list(position), codes.cast(pl.Int32)


def _filled(table: Table, names: Sequence[str], codes: pl.Series) -> dict[str, set[int]]:
    """For each column, the groups that have a value in it."""
    if not names or not len(codes):
        return {}
    present = []
    for i, name in enumerate(names):
        value = pl.col(name)
        if table.schema[name] == pl.String:
            value = value.cast(pl.String).replace("", None)
        elif table.schema[name].is_float():
            value = value.fill_nan(None)
        present.append(value.is_not_null().alias(f"c{i}"))
    with reading(table.origin):
        flags = table.source.lazy().select(present).collect()
    return {name: set(codes.filter(flag).unique()) for name, flag in zip(names, flags, strict=True)}
