"""Whether the records that came since the fit are still like those that it was made on."""

from typing import Any

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints
from faster_polars.core.hashing import stable_hash
from faster_polars.graph.records import Records
from faster_polars.rules import tfidf
from faster_polars.store.frozen import Frozen

_SAMPLE, _CHARACTERS = 4000, 200
# Of at least so many records, this much more of a column is missing, filled or unseen.
_ENOUGH, _SHIFT = 50, 0.25


def at_fit(frozen: Frozen, records: Records) -> dict[str, Any]:
    """Half of a sample gives the known trigrams, and the other half the usual share of others."""
    some = _spread(np.arange(len(records)))
    frozen.is_learning = True
    for column in records.take(some[::2]):
        _known(frozen, column)
    frozen.is_learning = False
    usual = _counts(frozen, records, some[1::2])
    return {"size": len(records), "usual": usual, "changed": 0, "since": {}}


def noted(
    drift: dict[str, Any], frozen: Frozen, records: Records, new: Ints, changed: int
) -> dict[str, Any]:
    """With some `new` records counted, among so many that were added, edited or deleted."""
    since = dict(drift["since"])
    for name, counts in _counts(frozen, records, _spread(new)).items():
        since[name] = np.add(since.get(name, 0), counts).tolist()
    return drift | {"changed": drift["changed"] + changed, "since": since}


def reasons(drift: dict[str, Any]) -> list[str]:
    found = []
    if drift["changed"] >= max(drift["size"], _ENOUGH):
        found.append(f"{drift['changed']:,} records have changed since it had {drift['size']:,}")
    for name, (rows, missing, terms, unseen) in drift["since"].items():
        then, was_missing, had_terms, was_unseen = drift["usual"].get(name, (0, 0, 0, 0))
        if min(rows, then) < _ENOUGH:
            continue
        now, usual = missing / rows, was_missing / then
        if abs(now - usual) >= _SHIFT:
            found.append(
                f"`{name}` is blank in {now:.0%} of the new records, and was in {usual:.0%}"
            )
        elif terms and had_terms and unseen / terms - was_unseen / had_terms >= _SHIFT:
            found.append(f"`{name}` has text of a new kind")
    return found


def _spread(numbers: Ints) -> Ints:
    return numbers[:: len(numbers) // _SAMPLE + 1]


def _counts(frozen: Frozen, records: Records, numbers: Ints) -> dict[str, list[int]]:
    """For each property: the rows, the missing values, the trigrams, and the unseen ones."""
    found = {}
    for column in records.take(numbers) if len(numbers) else ():
        terms = _trigrams(column)
        unseen = len(terms) - int(terms.is_in(_known(frozen, column).implode()).sum())
        found[column.name] = [len(column), column.null_count(), len(terms), unseen]
    return found


def _known(frozen: Frozen, column: pl.Series) -> pl.Series:
    name = f"trigrams {column.name}"
    known: pl.DataFrame = frozen.get(name, lambda: _trigrams(column).unique().sort().to_frame())
    return known.to_series()


def _trigrams(column: pl.Series) -> pl.Series:
    """Digits count as one, since serial numbers and dates always move on."""
    if column.dtype != pl.String or not column.count():
        return pl.Series("term", [], pl.UInt32)
    texts = column.drop_nulls().str.head(_CHARACTERS).str.replace_all("[0-9]", "0")
    return pl.Series("term", stable_hash(tfidf.terms_of(texts)[0]).astype(np.uint32))
