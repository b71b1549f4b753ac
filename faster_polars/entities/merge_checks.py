"""Checking a `[merge]` table against the records, before any work is done."""

from collections.abc import Mapping

import polars as pl

from faster_polars.core.errors import RuleError, did_you_mean, warn
from faster_polars.graph.records import Records
from faster_polars.graph.tally import counted
from faster_polars.rules.amounts import warn_of_units
from faster_polars.rules.merges import OTHERS, Merge, Preference, by_property
from faster_polars.rules.text_columns import columns_of, count_dates, count_units, count_words


def check_merges(records: Records, merge: Mapping[str, Merge], origin: str) -> None:
    place = f"{origin}, [merge]"
    if not records.tables:
        return
    for key, how in merge.items():
        together = how.together if isinstance(how, Preference) else ()
        for name in together or [key]:
            if name != OTHERS and name not in records.properties:
                raise _unknown(records, name, place)
        if isinstance(how, Preference):
            for name, values in how.prefer:
                _check_preferred(records, name, values, place)
            if how.newest is not None:
                _check_dates(records, how.newest, place)
    for name, how in by_property(merge, records.properties).items():
        dtype = records.properties[name]
        if how in ("avg", "sum", "min", "max") and (written := columns_of(records).amounts(name)):
            warn_of_units(name, written)
        elif how in ("avg", "sum") and not dtype.is_numeric() and dtype != pl.Null:
            raise RuleError(
                f"{place}: `{how}` takes numbers, and `{name}` holds {dtype}. "
                "Use vote, min, max or list."
            )
        if how == "longest" and isinstance(dtype, pl.Struct | pl.Duration):
            raise RuleError(
                f"{place}: `longest` takes text or lists, and `{name}` holds {dtype}. "
                "Use vote, min, max or list."
            )


def read_ahead(records: Records, merge: Mapping[str, Merge]) -> None:
    """Count all that merges and demands may ask of whole columns, for workers that lack them."""
    columns, merges = columns_of(records), by_property(merge, records.properties)
    columns.read(merges, count_units)
    for name in merges:
        columns.amounts(name)
    spelled = (n for n, how in merges.items() if how == "likeliest" or isinstance(how, Preference))
    columns.read(spelled, count_words)


def _unknown(records: Records, name: str, place: str) -> RuleError:
    advice = did_you_mean(name, records.properties)
    return RuleError(f"{place}: the nodes being resolved have no property `{name}`. {advice}")


def _check_preferred(records: Records, name: str, values: tuple[str, ...], place: str) -> None:
    dtype = records.dtype(name)
    if dtype is None and name != "label":
        raise _unknown(records, name, place)
    if dtype is not None and dtype not in (pl.String, pl.Boolean) and not dtype.is_integer():
        raise RuleError(
            f"{place}: `prefer` takes text, whole numbers or true and false, and `{name}` holds "
            f"{dtype}. Name a property such as `source`."
        )
    known = sorted(columns_of(records).counts(name, counted)) if dtype else records.label_names
    for value in values:
        if known and value not in known:
            warn(f"{place}: no node has the {name} `{value}`. {did_you_mean(value, known[:100])}")


def _check_dates(records: Records, name: str, place: str) -> None:
    if (dtype := records.dtype(name)) is None:
        raise _unknown(records, name, place)
    if dtype.is_numeric() or isinstance(dtype, pl.Date | pl.Datetime | pl.Null):
        return
    kinds = columns_of(records).counts(name, count_dates)
    if not kinds:
        raise RuleError(
            f"{place}: `newest` goes by dates or numbers, and `{name}` has none. Name the "
            "property that says when a record was made or changed."
        )
    if "either" in kinds and ("day first" in kinds) == ("month first" in kinds):
        order = "day" if columns_of(records).is_day_first(name) else "month"
        warn(
            f"{place}: the dates in `{name}` can be read in two ways, and `newest` takes the "
            f"{order} first. Write them as 2024-01-31, or name their form with --date-format."
        )
