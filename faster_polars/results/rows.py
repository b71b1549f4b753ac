"""The tables that go back to the user: their own rows with an entity each, and the merged rows."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain

import numpy as np
import polars as pl

from faster_polars.core.arrays import Bools, Floats, Ints, stable_order, unpack
from faster_polars.core.spilled import chunks, gather, row_parts, rows_of, spilled, spilled_frame
from faster_polars.entities.clusters import Groups
from faster_polars.graph.records import Records, free_names
from faster_polars.graph.text import as_text
from faster_polars.io.export import Cells
from faster_polars.results.given_rows import ADDED, GivenRows
from faster_polars.rules.terms import OWN_COLUMNS
from faster_polars.scheduling.resolver import Resolver

_DECIMALS = 3


def added_columns(resolver: Resolver, groups: Groups, given: GivenRows) -> pl.DataFrame:
    """The `ADDED` columns for each row. They are missing where no emitted entity has the row."""
    records = resolver.job.records
    owner = _owners(records, groups)
    sizes = np.zeros(len(groups) + 1, dtype=np.int32)
    np.add.at(sizes, owner[given.records], np.int32(1))
    confidence, firsts = spilled(_confidence(resolver, groups, owner)), spilled(groups.firsts)

    def columns(rows: Ints) -> pl.DataFrame:
        entity = owner[rows]
        at = pl.Series(entity).set(pl.Series(entity < 0), None)
        found = (
            records.entity_ids.gather(pl.Series(firsts).gather(at)),
            pl.Series(sizes).gather(at).cast(pl.Int64),
            pl.Series(confidence).gather(pl.Series(rows).set(at.is_null(), None)),
        )
        return pl.DataFrame(dict(zip(ADDED, found, strict=True)))

    return spilled_frame(columns(given.records[span]) for span in chunks(len(given.records)))


def row_cells(given: GivenRows, added: pl.DataFrame) -> Cells:
    """The user's rows and the added columns. Those of theirs with the same name get another."""
    cells = given.cells()
    names = free_names(cells.frame.columns, ADDED)
    return Cells(
        pl.DataFrame({names[c.name]: c for c in cells.frame} | added.to_dict()),
        {names[name]: kind for name, kind in cells.text_of.items()},
        {name: text for name, text in cells.headings.items() if text not in ADDED},
        added.select(pl.when(pl.col("entity_size") > 1).then("entity_id")).to_series(),
    )


def entity_cells(
    resolver: Resolver, groups: Groups, given: GivenRows, entities: pl.DataFrame
) -> Cells:
    """The entities, with numbers and dates spelt as a member has them.

    Unless the run has an order of its own, they come in the order of their first rows.
    """
    records = resolver.job.records
    row = np.zeros(len(records) + 1, dtype=np.int32)
    row[given.records[::-1]] = np.arange(len(given.records), dtype=np.int32)[::-1]
    rows, text_of = spilled(row[groups.members]), {}
    columns = {column.name: column for column in entities}

    def spelt_parts(name: str, merged: pl.Series, texts: pl.Series) -> Iterator[pl.DataFrame]:
        for span in row_parts(len(groups), merged.to_frame()):
            part, own = groups[span], rows[groups.bounds[span.start] : groups.bounds[span.stop]]
            (values,) = records.take(part.members, [name], keep=False)
            spelt = _as_spelt(merged[span], values, gather(texts, own), part.owners)
            yield spelt.to_frame("text")

    for name, heading in zip(records.properties, entities.columns[len(OWN_COLUMNS) :], strict=True):
        if not columns[heading].dtype.is_nested() and (found := given.spelling(name)):
            with suppress(_NewValuesError):
                spelt = spilled_frame(spelt_parts(name, columns[heading], found[0]))
                columns[heading], text_of[heading] = spelt["text"], found[1]
    frame = pl.DataFrame(columns)
    if resolver.job.settings.order_by is None and len(groups):
        frame = rows_of(frame, stable_order(np.minimum.reduceat(rows, groups.bounds[:-1])))
    merged = pl.when(pl.col("member_ids").list.len() > 1).then(0)
    return Cells(frame, text_of, groups=frame["member_ids"].to_frame().select(merged).to_series())


class _NewValuesError(Exception):
    """A merge made values that no member has, so they have no spelling."""


def _as_spelt(merged: pl.Series, values: pl.Series, texts: pl.Series, owners: Ints) -> pl.Series:
    """The text of the first member with the merged value."""
    if merged.dtype != values.dtype:
        raise _NewValuesError
    at = (values == merged.gather(owners)).fill_null(False).arg_true().to_numpy()[::-1]
    member = np.full(len(merged), -1)
    member[owners[at]] = at
    if (member >= 0).sum() < merged.count():
        raise _NewValuesError
    chosen = texts.gather(pl.Series(member).set(pl.Series(member < 0), None)).str.strip_chars()
    return chosen.zip_with(chosen.is_not_null(), as_text(merged))


def _owners(records: Records, groups: Groups) -> Ints:
    """Each record's group or -1, and a last -1 for the rows that have no record."""
    owner = np.full(len(records) + 1, -1, dtype=np.int32)
    owner[groups.members] = groups.owners
    return spilled(owner)


def _confidence(resolver: Resolver, groups: Groups, owner: Ints) -> Floats:
    verdicts = [(resolver.decisions.pairs, resolver.decisions.scores)]
    compared = resolver.scorer.log.parts() if resolver.scorer else ()
    is_alone = np.zeros(len(owner), dtype=np.bool_)
    is_alone[groups.firsts[groups.sizes == 1]] = True
    return confidence_of(chain(verdicts, compared), owner, is_alone)


def confidence_of(verdicts: Iterable[tuple[Ints, Floats]], owner: Ints, is_alone: Bools) -> Floats:
    """A record's best score in its entity. For one on its own, 1 less its best score with any."""
    best = np.zeros(len(owner))
    for pairs, scores in verdicts:
        left, right = unpack(pairs)
        is_inside = owner[left] == owner[right]
        for end in (left, right):
            counts = is_inside | is_alone[end]
            np.maximum.at(best, end[counts], scores[counts])
    return np.subtract(1, best, out=best, where=is_alone).round(_DECIMALS, out=best)
