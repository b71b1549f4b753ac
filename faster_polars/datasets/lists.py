"""The sets that are published as one table or two."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import polars as pl

from faster_polars.datasets.assembly import (
    as_published,
    assemble,
    groups_from_pairs,
    rows,
    shuffled,
    trimmed,
)
from faster_polars.datasets.labelled import LabelledGraph


def with_lists(made: LabelledGraph, **tables: pl.DataFrame) -> LabelledGraph:
    """Attach the tables whose rows, one table after another, are the records of `made`."""
    lists, start = {}, 0
    for seed, (name, table) in enumerate(tables.items(), 1):
        ids = made.truth["id"].slice(start, len(table))
        lists[name] = shuffled(table.select(ids, pl.all()), seed)
        start += len(table)
    return replace(made, lists=lists)


def from_lists(label: str, tables: Mapping[str, pl.DataFrame], groups: pl.Series) -> LabelledGraph:
    """A set with a node per row. `groups` is the truth of the rows, one table after another.

    Each table is shuffled before it is numbered, as many a file is in the order of its truth.
    """
    mixed, truths, start = {}, [], 0
    for seed, (name, table) in enumerate(tables.items(), 100):
        both = shuffled(table.with_columns(_group=groups.slice(start, len(table))), seed)
        mixed[name] = both.drop("_group")
        truths.append(both["_group"])
        start += len(table)
    parts = [trimmed(table).rename(local_name) for table in mixed.values()]
    if len(parts) > 1:
        parts = [p.with_columns(source=pl.lit(name)) for name, p in zip(mixed, parts, strict=True)]
    records = pl.concat(parts, how="diagonal")
    return with_lists(assemble({label: records}, [rows(label)], groups=pl.concat(truths)), **mixed)


def paired_lists(label: str, folder: Path, first: str, second: str) -> LabelledGraph:
    """Two lists in pyJedAI's layout: `gt.csv` pairs their ids, which overlap."""
    tables = {name: as_published(folder / f"{name}.csv", separator="|") for name in (first, second)}
    keys = pl.concat(f"{name}:" + table["id"] for name, table in tables.items())
    pairs = as_published(folder / "gt.csv", separator="|")
    pairs = pl.DataFrame({"left": f"{first}:" + pairs["D1"], "right": f"{second}:" + pairs["D2"]})
    lists = {name: table.drop("id") for name, table in tables.items()}
    return from_lists(label, lists, groups_from_pairs(keys, pairs))


def local_name(heading: str) -> str:
    """The last part of a URI, and any other heading without its padding."""
    return re.sub(r"^https?://.*[/#]", "", heading.strip())
