"""The merges that pick one member's value. Their frames have `owner`, `value` and `row`."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints, run_starts
from faster_polars.entities.spelling import likeliest_first
from faster_polars.graph.dtypes import within_calendar
from faster_polars.normalise import is_stand_in
from faster_polars.normalise.amounts import AmountFormat, is_amount
from faster_polars.normalise.text import on_distinct
from faster_polars.rules.text_columns import TextColumns

_OWNER, _VALUE = pl.col("owner"), pl.col("value")
# Phone numbers and ids that only fill a gap, in a column that was read as integers.
_FILLERS = [123456789, 1234567890]
_FILLERS += [int(digit * length) for digit in "123456789" for length in (9, 10, 11)]


def pick(
    picks: Ints,
    values: pl.Series,
    rows: Ints,
    owners: Ints,
    how: str,
    columns: TextColumns,
    stacked: Sequence[str] = (),
) -> None:
    """Set each owner's place in `picks` to the one of its `rows` of `values` that wins.

    An owner whose values are all missing keeps its place. `values` is one property, or the
    `stacked` ones under each other, none of which holds amounts.
    """
    frame = pl.DataFrame({"owner": owners, "value": values.gather(rows), "row": rows}).drop_nulls()
    if (frame := _undecided(picks, frame)).is_empty():
        return
    written = None if stacked else amounts_among(frame["value"].alias(values.name), columns)
    # The largest of some numbers is a real one, whatever its digits.
    is_extreme = how in ("min", "max") and values.dtype.is_numeric()
    if not is_extreme and (is_gap := stand_ins(frame["value"], written)).any():
        frame = _undecided(picks, best_rows(frame, ~is_gap))
    if written and how != "longest":
        frame = _undecided(picks, _best_amounts(frame, written, how))
    if frame.is_empty():
        return
    if how == "likeliest" and values.dtype == pl.String:
        names = stacked or [values.name]
        height = len(values) // len(names)
        _pick_first(picks, likeliest_first(frame, height, lambda at: columns.words(names[at])))
        return
    if how != "longest" and not values.dtype.is_nested():
        frame = _pick_from_two(picks, frame, greater=how == "max")
    _pick_first(picks, _best_first(frame, how))


def amounts_among(values: pl.Series, columns: TextColumns) -> AmountFormat | None:
    """The format of these values' column, which is read only if one of them may be an amount."""
    may_be = values.dtype == pl.String and is_amount(values).any()
    return columns.amounts(values.name) if may_be else None


def stand_ins(values: pl.Series, written: AmountFormat | None = None) -> pl.Series:
    """Which values, of any type, only fill a gap. A missing value is none, nor is an amount."""
    if values.dtype == pl.String:
        found = is_stand_in(values.str.head(200))
        found = found & written.numbers(values).is_null() if written else found
    elif isinstance(values.dtype, pl.Date | pl.Datetime):
        days = within_calendar(values).dt.date()
        found = on_distinct(days, lambda each: is_stand_in(each.cast(pl.String)))
        found |= ~days.dt.year().is_between(1, 9999)
    elif values.dtype.is_integer():
        found = values.cast(pl.Int64, strict=False).is_in(_FILLERS)
    else:
        return pl.repeat(False, len(values), eager=True)
    return found.fill_null(False)


def best_rows(frame: pl.DataFrame, score: pl.Series | pl.Expr) -> pl.DataFrame:
    """Each owner's rows with its highest score, or all its rows if none has a score."""
    best = pl.col("score").eq_missing(pl.col("score").max().over(_OWNER))
    return frame.with_columns(score=score).filter(best).drop("score")


def _best_amounts(frame: pl.DataFrame, written: AmountFormat, how: str) -> pl.DataFrame:
    """The spellings of each owner's winning amount, or all its rows if it has no amount."""
    number = pl.col("number")
    frame = frame.with_columns(number=written.numbers(frame["value"]))
    if how not in ("min", "max"):
        frame = frame.with_columns(key=written.keys(frame["value"]))
        has_amount = number.is_not_null().any().over(_OWNER)
        frame = best_rows(frame, pl.when(has_amount).then(pl.len().over(_OWNER, "key")))
    return best_rows(frame, number if how == "max" else -number).select(_OWNER, _VALUE, "row")


def _undecided(picks: Ints, frame: pl.DataFrame) -> pl.DataFrame:
    """Pick each owner's first row. Returns the rows of the owners that have a choice."""
    _pick_first(picks, frame)
    return _conflicting(frame)


def _pick_first(picks: Ints, frame: pl.DataFrame) -> None:
    owners = frame["owner"].to_numpy()
    first = run_starts(owners)
    picks[owners[first]] = frame["row"].to_numpy()[first]


def _conflicting(frame: pl.DataFrame) -> pl.DataFrame:
    """The rows of the entities whose members do not all have one value."""
    owners, values = frame["owner"].to_numpy(), frame["value"]
    if not len(owners):
        return frame
    differs = values.slice(1).ne_missing(values.head(-1)).to_numpy() & (owners[1:] == owners[:-1])
    conflicting = np.zeros(owners[-1] + 1, dtype=np.bool_)
    conflicting[owners[1:][differs]] = True
    return frame.filter(conflicting[owners])


def _pick_from_two(picks: Ints, frame: pl.DataFrame, greater: bool) -> pl.DataFrame:
    """Pick by one comparison where an entity has two values. Returns the other rows."""
    owners, values = frame["owner"].to_numpy(), frame["value"]
    two = np.bincount(owners)[owners] == 2
    at = np.flatnonzero(two)[::2]
    first_is_less = (values.gather(at) < values.gather(at + 1)).to_numpy()
    picks[owners[at]] = frame["row"].to_numpy()[at + (first_is_less == greater)]
    return frame.filter(~two)


def _best_first(frame: pl.DataFrame, how: str) -> pl.DataFrame:
    if how in ("min", "max"):
        return frame.sort(_OWNER, _VALUE, descending=[False, how == "max"])
    if how in ("vote", "likeliest"):
        frame = frame.group_by(_OWNER, _VALUE).agg(pl.col("row").min(), rank=pl.len())
    elif isinstance(frame["value"].dtype, pl.List):
        frame = frame.with_columns(rank=_VALUE.list.len())
    elif frame["value"].dtype == pl.Binary:
        frame = frame.with_columns(rank=_VALUE.bin.size())
    else:
        frame = frame.with_columns(rank=_VALUE.cast(pl.String).str.len_chars())
    return frame.sort(_OWNER, pl.col("rank"), _VALUE, descending=[False, True, False])
