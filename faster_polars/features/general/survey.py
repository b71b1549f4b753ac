"""What a label's records hold: their lists, their kinds, and each kind's fields."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints, distinct
from faster_polars.core.memo import memoized
from faster_polars.features.general.agreement import words_of
from faster_polars.features.general.fields import (
    Field,
    JoinedColumn,
    describe,
    is_comparable,
    neighbour_sources,
    read_texts,
)
from faster_polars.features.general.kinds import find_kinds, kind_of
from faster_polars.features.neighbours import ProfileColumn
from faster_polars.features.profile import profile_columns, sample_of
from faster_polars.features.shortlist import shortlist
from faster_polars.graph.frames import as_table
from faster_polars.graph.model import Graph
from faster_polars.graph.records import SOURCE, Records
from faster_polars.io.alignment.properties import line_up
from faster_polars.rules import tfidf

_SAMPLE, _LEAST_OF_A_LIST = 4000, 50
_MOST_LISTS = 8
_MOST_FRACTIONS = 2
_LEAST_SHARED_NAMES = 20
_MOST_NAMES = 100_000


@dataclass(frozen=True)
class Survey:
    """`source` is the property that says which of the `lists` a record is on, if any does."""

    kinds: tuple[tuple[Field, ...], ...]
    source: str | None = None
    lists: tuple[str, ...] = ()
    row_keys: tuple[str, ...] = ()

    def list_of(self, records: Records, numbers: Ints) -> Ints:
        """Each record's place among the lists, or -1."""
        if self.source is None:
            return np.full(len(numbers), -1)
        names = read_texts(records, numbers, [ProfileColumn(self.source)]).to_series()
        return tfidf.positions(names, pl.Series(self.lists))

    def kind_of(self, records: Records, numbers: Ints) -> Ints:
        if len(self.kinds) < 2:
            return np.zeros(len(numbers), np.int64)
        own = [[each.source for each in kind if each.is_own] for kind in self.kinds]
        texts = read_texts(records, numbers, [each for kind in own for each in kind])
        return kind_of(texts, [list(map(str, kind)) for kind in own])


def survey(
    records: Records,
    numbers: Ints,
    ignore: Collection[str] = (),
    neighbours: bool = True,
    name: str | None = None,
) -> Survey:
    """Describe these records from a sample. `name` overrides the choice of the naming property."""
    if len(numbers) < len(records):
        return _survey(records, numbers, ignore, neighbours, name)
    return _of_all(records.graph, records, frozenset(ignore), neighbours, name)


@memoized
def _of_all(
    graph: Graph, records: Records, ignore: Collection[str], neighbours: bool, name: str | None
) -> Survey:
    """Suggestion and the matcher ask for the same."""
    return _survey(records, np.arange(len(records), dtype=np.int32), ignore, neighbours, name)


def _survey(
    records: Records, numbers: Ints, ignore: Collection[str], neighbours: bool, name: str | None
) -> Survey:
    sample = _sample(records, numbers)
    wanted = {*shortlist(records), name} - {""}
    names = [n for n, dtype in records.properties.items() if n in wanted and is_comparable(dtype)]
    texts = read_texts(records, sample, [ProfileColumn(n) for n in names if n not in ignore])
    texts = pl.DataFrame([each for each in texts if each.is_not_null().any()])
    keys = [
        each.name
        for each in profile_columns(records, _SAMPLE)
        if each.is_row_key and each.name in texts
    ]
    keys = [name for name in keys if _stays_unique(texts[name])]
    serials = [name for name in keys if _is_serial(texts[name], len(records))]
    if len(serials) < texts.width:
        texts = texts.drop(serials)
    # Fractions that never repeat can only tell records apart, and many would crowd out the rest.
    fractions = [c.name for c in texts if records.properties[c.name].is_float()]
    texts = texts.drop([n for n in fractions if texts[n].is_unique().all()][_MOST_FRACTIONS:])
    if not texts.width:
        return Survey((), row_keys=tuple(serials))
    around = list(neighbour_sources(records, sample, ignore)) if neighbours else []

    def described(found: Survey) -> Survey:
        lists = found.list_of(records, sample) if found.source else None
        mine = _lined_up(texts.drop(found.source) if found.source else texts, lists)
        own = read_texts(records, sample, mine)
        kinds = find_kinds(own, lists)
        kind, result = kind_of(own, kinds), []
        for number, columns in enumerate(kinds):
            sources = [*(each for each in mine if str(each) in columns), *around]
            rows = read_texts(records, sample[kind == number], sources)
            result.append(tuple(describe(rows, sources, keys, name)))
        kept = tuple(each for each in result if any(field.is_own for field in each))
        return replace(found, kinds=kept, row_keys=tuple(serials))

    categories = [
        each.name
        for each in texts
        if not each.has_nulls() and 2 <= each.n_unique() <= _MOST_LISTS and texts.width > 1
    ]
    if SOURCE in categories:
        return described(_with_lists(records, numbers, SOURCE))
    found = described(Survey(()))
    for category in categories:
        if _parts_equal_names(records, sample_of(numbers, _MOST_NAMES), found, category):
            return described(_with_lists(records, numbers, category))
    return found


def _sample(records: Records, numbers: Ints) -> Ints:
    """Some records, with some of every list, however short."""
    sample = sample_of(numbers, _SAMPLE)
    if len(sample) == len(numbers) or records.properties.get(SOURCE) != pl.String:
        return sample
    found = _with_lists(records, numbers, SOURCE)
    lists = found.list_of(records, numbers)
    more = [sample_of(numbers[lists == at], _LEAST_OF_A_LIST) for at in range(len(found.lists))]
    return distinct(np.concatenate([sample, *more]))


def _lined_up(texts: pl.DataFrame, lists: Ints | None) -> list[ProfileColumn]:
    """The columns, with those joined that hold one thing under a different heading on each list."""
    joined: dict[str, tuple[str, ...]] = {}
    if lists is not None:
        parts = {str(at): texts.filter(lists == at) for at in np.unique(lists)}
        held = {at: [c for c in part if c.is_not_null().any()] for at, part in parts.items()}
        names = [column.name for columns in held.values() for column in columns]
        alone = {at: [c for c in each if names.count(c.name) == 1] for at, each in held.items()}
        tables = {at: as_table(pl.DataFrame(each), at) for at, each in alone.items() if each}
        if len(tables) == len(parts) > 1:
            for feeds in line_up(tables, dict.fromkeys(tables)).values():
                first, *others = (name for each in feeds.values() for name in each)
                if len(feeds) > 1:
                    joined[first] = tuple(others)
    taken = {name for others in joined.values() for name in others}
    return [
        JoinedColumn(name, (), joined[name]) if name in joined else ProfileColumn(name)
        for name in texts.columns
        if name not in taken
    ]


def _with_lists(records: Records, numbers: Ints, name: str) -> Survey:
    values = read_texts(records, numbers, [ProfileColumn(name)]).to_series().drop_nulls()
    lists = tuple(values.unique().sort())
    return Survey((), name, lists) if len(lists) <= _MOST_LISTS else Survey(())


def _parts_equal_names(records: Records, numbers: Ints, found: Survey, category: str) -> bool:
    """Whether a name that two records share is almost never in one category, as with lists."""
    names = [each.source for kind in found.kinds for each in kind if each.is_name]
    if not names or ProfileColumn(category) in names:
        return False
    texts = read_texts(records, numbers, [*names, ProfileColumn(category)])
    name = pl.concat_str(texts.drop(category).get_columns(), separator=" ", ignore_nulls=True)
    groups = (
        pl.select(name=name.str.to_lowercase(), category=texts[category])
        .group_by("name")
        .agg(size=pl.len(), spread=pl.col("category").n_unique())
        .filter(pl.col("size") == 2)
    )
    by_chance = float(((texts[category].unique_counts() / len(texts)) ** 2).sum())
    together = (groups["spread"] == 1).sum()
    return len(groups) >= _LEAST_SHARED_NAMES and together <= 0.25 * by_chance * len(groups)


def _stays_unique(column: pl.Series) -> bool:
    """Codes that repeat once their punctuation is gone name things, not rows."""
    column = column.str.to_lowercase().str.replace_all("([0-9])[^a-z0-9]+([0-9])", "${1}x${2}")
    return bool(words_of(column).list.join("").is_unique().all())


def _is_serial(column: pl.Series, size: int) -> bool:
    numbers = column.str.replace_all("[^0-9]", "").cast(pl.Float64, strict=False).to_numpy()
    return not np.isnan(numbers).any() and bool(np.ptp(numbers) <= 3 * size)
