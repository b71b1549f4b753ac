"""`dedupe`: a frame in, and the same frame out with each row's entity."""

from typing import Any

import polars as pl

from faster_polars.api.calls import resolve
from faster_polars.engines.protocol import with_all_rows
from faster_polars.graph.records import free_names
from faster_polars.results.given_rows import ADDED
from faster_polars.rules.rulefile import RulesSource


def dedupe(frame: Any, rules: RulesSource | None = None, **settings: Any) -> Any:
    """The frame's rows, in their order, with `entity_id`, `entity_size` and `confidence` added.

    A Polars, pandas or Arrow frame comes back as its own kind, with its types and its index.
    Anything else that `resolve` takes gives `Run.rows`. The arguments are those of `resolve`.

    >>> people = pl.DataFrame({"name": ["Ann Lee", "Bo Chan", "ann lee"], "zip": ["021"] * 3})
    >>> fp.dedupe(people)["entity_id"].to_list()
    [0, 1, 0]
    """
    if isinstance(frame, pl.LazyFrame):  # A query need not give its rows in one order twice.
        return dedupe(frame.collect(), rules, **settings).lazy()
    run = resolve(with_all_rows(frame), rules, **settings)._local("dedupe")
    if isinstance(frame, pl.DataFrame):
        return frame.rename(free_names(frame.columns, ADDED)).hstack(run.added)
    if _is_pandas(frame):
        names = free_names([name for name in frame.columns if isinstance(name, str)], ADDED)
        return frame.rename(columns=names).assign(**{c.name: _for_pandas(c) for c in run.added})
    if hasattr(frame, "append_column"):
        result = frame.rename_columns(list(free_names(frame.column_names, ADDED).values()))
        for column in run.added.rechunk():
            result = result.append_column(column.name, _for_arrow(column))
        return result
    several: Any = frame if isinstance(frame, list | tuple) and frame else [None]
    if all(map(_is_pandas, several)):
        index = several[0].index.append([each.index for each in several[1:]])
        return run.rows.to_pandas().set_axis(index)
    return run.rows.to_arrow() if all(hasattr(f, "append_column") for f in several) else run.rows


def _is_pandas(frame: Any) -> bool:
    return hasattr(frame, "iloc") and hasattr(frame, "columns")


def _for_pandas(column: pl.Series) -> Any:
    """Values without an index. NumPy's integers cannot be missing."""
    return column.to_pandas(use_pyarrow_extension_array=column.has_nulls()).array


def _for_arrow(column: pl.Series) -> Any:
    return column.to_arrow(compat_level=pl.CompatLevel.oldest())
