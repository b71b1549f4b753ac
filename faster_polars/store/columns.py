"""Giving a batch's rows the columns and types of the table that they go to."""

from collections.abc import Mapping
from typing import Literal

import polars as pl

from faster_polars.core.errors import GraphError
from faster_polars.graph.ids import as_ids
from faster_polars.graph.table import Table, clean_column, common_type, convert, nulls, stack
from faster_polars.graph.text import as_text
from faster_polars.io.store.table import OWN
from faster_polars.rules.types import type_of
from faster_polars.store.batch import Part

#: What may differ from the store: nothing, columns that are left out, or anything.
Leeway = Literal["none", "missing", "any"]
_UNTOUCHED = "The store is as it was."


def conformed(part: Part, stored: Mapping[str, pl.DataType] | None, leeway: Leeway) -> pl.DataFrame:
    """The rows in the stored types. A column keeps its own where the store's has to widen."""
    table, ids = part.table, dict(zip(part.id_columns, part.layout.id_columns, strict=False))
    if not ids and leeway != "missing":
        raise GraphError(
            f"{table.origin}: a store knows a record by its id, and these have none that tells "
            "them apart. Add a column `id` without blanks or repeats, or name one with --id-column."
        )
    columns = {}
    for name, column in table.frame().to_dict().items():
        if name.startswith(OWN) or (name not in ids and name in ids.values()):
            raise GraphError(f"{table.origin}: the store needs the name `{name}`. Rename it.")
        column = as_ids(column) if name in ids else column
        column = column.cast(pl.Int64) if column.dtype in _NARROW else column
        if stored is not None and (dtype := stored.get(ids.get(name, name))) is not None:
            column = _typed(table, column.alias(name), dtype, name in ids, leeway)
        if stored is None or ids.get(name, name) in stored or column.count() or leeway == "any":
            columns[ids.get(name, name)] = column
    if stored is not None and leeway != "any":
        _check_names(table, list(columns), stored, leeway)
    blank = {name: nulls(table.height, dtype) for name, dtype in (stored or {}).items()}
    return pl.DataFrame(blank | columns)


_NARROW = (pl.Int8, pl.Int16, pl.Int32, pl.UInt8, pl.UInt16, pl.UInt32)


def _check_names(
    table: Table, names: list[str], stored: Mapping[str, pl.DataType], leeway: Leeway
) -> None:
    # A file of several labels gives each only the columns that it fills.
    blank = {name for each in table.written.parts for name in each.collect_schema()}
    extra = [name for name in names if name not in stored]
    missing = [name for name in stored if name not in names and name not in blank]
    faults = [f"has {_listed(extra)}, which the store lacks"] if extra else []
    faults += [f"lacks the store's {_listed(missing)}"] if missing and leeway == "none" else []
    if faults:
        advice = ", or add --refit to change the store's" if leeway == "none" else ""
        raise GraphError(
            f"{table.origin}: it {', and '.join(faults)}. Give it the store's columns{advice}. "
            + _UNTOUCHED
        )


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - 5} more" if len(names) > 5 else ""
    return "column" + "s" * (len(names) > 1) + " " + ", ".join(f"`{n}`" for n in names[:5]) + more


def _typed(
    table: Table, column: pl.Series, dtype: pl.DataType, is_id: bool, leeway: Leeway
) -> pl.Series:
    """A few rows of text may look like numbers where the whole column did not, and the reverse."""
    if not column.count():
        return nulls(len(column), dtype)
    if column.dtype == dtype or dtype == pl.Null:
        return column
    if dtype == pl.String and (texts := _as_written(table, column.name)) is not None:
        return texts
    if dtype == pl.String and is_id:
        return column.cast(dtype)
    is_like = _family(column.dtype) == _family(dtype) or (is_id and column.dtype == pl.String)
    is_text = column.dtype == pl.String and dtype.is_temporal()
    if is_like or is_text:
        cast = _parsed(column, dtype) if is_text else column.cast(dtype, strict=False)
        back = cast.cast(column.dtype, strict=False)
        fits = cast.is_null() == column.is_null() if is_text else back.eq_missing(column)
        if fits.all():
            return cast
        examples = column.filter(~fits)
    else:
        odd = column.cast(dtype, strict=False).is_null() if _may_be(column, dtype) else True
        examples = pl.concat([column.filter(column.is_not_null() & odd), column.drop_nulls()])
    if leeway == "any":
        return convert(column, common_type([column.dtype, dtype]))
    advice = "Give --date-format" if is_text else "Correct the batch"
    advice += ", or add --refit to widen the store's column" if leeway == "none" else ""
    raise GraphError(
        f"{table.origin}: `{column.name}` is {type_of(dtype)} in the store, and here it is "
        f"{type_of(column.dtype)}, such as `{as_text(examples.head(1))[0]}`. {advice}. {_UNTOUCHED}"
    )


def _may_be(column: pl.Series, dtype: pl.DataType) -> bool:
    return column.dtype == pl.String and dtype.is_numeric()


def _family(dtype: pl.DataType) -> object:
    if isinstance(dtype, pl.List):
        return "list"
    is_moment = isinstance(dtype, pl.Date | pl.Datetime)
    return "number" if dtype.is_numeric() else "moment" if is_moment else dtype


def _parsed(texts: pl.Series, dtype: pl.DataType) -> pl.Series:
    """Dates as JSON has them."""
    if dtype == pl.Date:
        return texts.str.to_date("%Y-%m-%d", strict=False)
    moments = texts.str.replace("T", " ").str.to_datetime("%Y-%m-%d %H:%M:%S%.f", strict=False)
    return moments.cast(dtype, strict=False)


def _as_written(table: Table, name: str) -> pl.Series | None:
    """A column's own text, if it came from a file without types."""
    written = table.written
    if not written.text_of or (own := written.column_of(name)) is None:
        return None
    cells = stack([each.lazy().collect() for each in written.parts])
    texts = (
        as_text(cells[own]) if written.rows is None else as_text(cells[own]).gather(written.rows)
    )
    texts = texts if written.ids is None else texts.filter(written.ids.is_first_distinct())
    return clean_column(texts.str.strip_chars())
