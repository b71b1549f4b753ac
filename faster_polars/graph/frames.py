"""Tables that arrive as Python objects."""

from typing import Any

import polars as pl

from faster_polars.core.errors import GraphError
from faster_polars.graph.parts import ID, usual_id
from faster_polars.graph.table import Table


def is_spark_frame(frame: Any) -> bool:
    return type(frame).__module__.startswith("pyspark.") and hasattr(frame, "sparkSession")


def on_spark_only(origin: str) -> GraphError:
    return GraphError(
        f"{origin} is on Spark, where only `resolve` and `candidates` work. To bring a frame to "
        "this machine, call its `toArrow()`."
    )


def as_table(frame: Any, origin: str) -> Table:
    """A Polars or pandas frame, a dict of columns, or anything with an Arrow stream."""
    if isinstance(frame, Table):
        return frame
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return Table(_without_objects(frame), origin)
    if is_spark_frame(frame):
        raise on_spark_only(origin)
    is_pandas = hasattr(frame, "iloc") and hasattr(frame, "columns")
    is_rows = isinstance(frame, list) and all(isinstance(row, dict) for row in frame)
    if not (
        is_pandas or is_rows or isinstance(frame, dict) or hasattr(frame, "__arrow_c_stream__")
    ):
        raise GraphError(
            f"{origin}: a {type(frame).__name__} is not a table. "
            "Give a Polars, pandas, PyArrow or DuckDB table."
        )
    try:
        if is_pandas:
            converted = _from_pandas(frame, origin)
        elif is_rows or isinstance(frame, dict | pl.Series):
            converted = pl.DataFrame(frame, infer_schema_length=None)
        else:
            from faster_polars.graph.arrow import from_arrow

            converted = from_arrow(frame, origin)
    except (Exception, pl.exceptions.PanicException) as error:  # Each library has its own errors.
        cause = str(error).strip().split("\n")[0]
        raise GraphError(f"{origin}: cannot be read as a table ({cause}).") from error
    return Table(_without_objects(converted), origin)


def with_index_as_ids(frame: Any, table: Table, id_column: str | None) -> Table:
    """A pandas frame's index gives the ids, if no column does and it can tell the rows apart."""
    index = getattr(frame, "index", None) if hasattr(frame, "iloc") else None
    if index is None or id_column in table.schema or usual_id(table.schema):
        return table
    if index.nlevels > 1 or not index.is_unique or index.hasnans or not table.schema:
        return table
    if index.inferred_type not in ("integer", "string"):
        return table
    # Whole numbers with no name are left over from a filter or a sort, and were never chosen.
    if index.inferred_type == "integer" and index.name is None:
        return table
    return table.with_column(pl.Series(ID, index.to_list()))


def _without_objects(frame: pl.DataFrame | pl.LazyFrame) -> pl.DataFrame | pl.LazyFrame:
    """Python objects, such as UUIDs, become their text: Polars cannot compare or write them."""
    if isinstance(frame, pl.LazyFrame) or pl.Object not in frame.dtypes:
        return frame
    return frame.with_columns(
        pl.Series(each.name, [None if v is None else str(v) for v in each.to_list()], pl.String)
        for each in frame
        if each.dtype == pl.Object
    )


def _from_pandas(frame: Any, origin: str) -> pl.DataFrame:
    """Column by column, since an object column may mix types. A named index is a column too."""
    import pyarrow as pa

    from faster_polars.graph.arrow import column_from_arrow

    if named := [n for n in frame.index.names if n is not None and n not in frame.columns]:
        frame = frame.reset_index(level=named)
    columns = []
    for name, values in frame.items():
        try:
            array = pa.array(values, from_pandas=True)
        except (pa.ArrowException, OverflowError):
            array = None
        if array is None or (values.dtype == object and array.type == pa.uuid()):
            array = pa.array(values.map(str).where(values.notna(), None), from_pandas=True)
        columns.append(column_from_arrow(str(name), array, origin))
    return pl.DataFrame(columns)
