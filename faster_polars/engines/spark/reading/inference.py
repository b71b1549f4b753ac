"""The local reader's types for a table of text that lies on the executors.

A column's type depends on its first values, and on whether some or all of the rest have certain
forms. So a few values, the witnesses, decide as the whole column does: the first, one of each
shape, and any that a batch shows to change the outcome. Each batch is converted along with them.
"""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import polars as pl
from pyspark.sql import functions as sql

from faster_polars.core.errors import warn
from faster_polars.engines.spark.kernels import download, mapped
from faster_polars.engines.spark.reading.pieces import ROW, SparkTable, held_warnings
from faster_polars.engines.spark.reading.witnesses import first_change
from faster_polars.engines.spark.tables import with_schema
from faster_polars.io.formats.inference import FIRST_VALUES, TextFormat, infer_types

_MOST_SHAPES, _LONGEST = 40, 60
_SHAPES = {"column": pl.String(), "shape": pl.String(), "value": pl.String()}
# A number above 12 is no month.
_CLASSES = {r"\p{L}+": "a", "[0-9]{3,}": "#", "1[3-9]|[2-9][0-9]": "+", "[0-9]+": "0"}


@dataclass(frozen=True)
class Inference:
    """Its frames have only the columns of text, under their own names."""

    text_format: TextFormat
    origin: str
    ids: Collection[str]

    def witnesses(
        self,
        first: pl.DataFrame,
        shapes: pl.DataFrame,
        search: Callable[[pl.DataFrame], pl.DataFrame],
    ) -> pl.DataFrame:
        """`search` gives the `counterexample` of each batch."""
        shapes = shapes.sort("shape").filter(pl.int_range(pl.len()).over("column") < _MOST_SHAPES)
        values = [shapes.filter(column=name)["value"].alias(name) for name in first.columns]
        most = max(map(len, values))
        padded = pl.DataFrame([each.extend_constant(None, most - len(each)) for each in values])
        known = pl.concat([first, padded])
        while (more := search(known)).height:
            known = pl.concat([known, more])
        return known

    def counterexample(self, known: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
        """At most one row, which changes what becomes of the known ones."""
        before = self._typed(known)

        def is_changed(count: int) -> bool:
            after = self._typed(pl.concat([known, rows.head(count)])).head(known.height)
            return after.schema != before.schema or not after.equals(before)

        at = first_change(rows.height, is_changed)
        return rows.clear() if at is None else rows.slice(at, 1)

    def convert(self, known: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
        return self._typed(pl.concat([known, rows])).slice(known.height)

    def warn(self, known: pl.DataFrame) -> None:
        with held_warnings() as held:
            infer_types(known, self.text_format, self.origin, self.ids)
        for message in held:
            warn(re.sub(r"row [\d,]+ holds", "a row holds", message))

    def _typed(self, rows: pl.DataFrame) -> pl.DataFrame:
        with held_warnings():
            return infer_types(rows, self.text_format, self.origin, self.ids)


def shapes_of(rows: pl.DataFrame) -> pl.DataFrame:
    """For each `column`, a `value` of each of its first few `shape`s."""
    shape = pl.col("value").str.head(_LONGEST)
    for pattern, mark in _CLASSES.items():
        shape = shape.str.replace_all(pattern, mark)
    found = (
        each.drop_nulls()
        .unique()
        .to_frame("value")
        .group_by(shape=shape)
        .min()
        .bottom_k(_MOST_SHAPES, by="shape")
        .select(column=pl.lit(each.name), shape="shape", value="value")
        for each in rows
    )
    return pl.concat(found)


def typed(raw: SparkTable, ids: Sequence[str]) -> SparkTable:
    """As `RawTable.typed`."""
    table, frame, text_format = raw
    names = {f"p{i}": n for i, (n, dtype) in enumerate(table.schema.items()) if dtype == pl.String}
    if text_format is None or not names:
        return SparkTable(table, frame)
    inference, texts = Inference(text_format, table.origin, ids), frame.select(*names)

    def named(rows: pl.DataFrame) -> pl.DataFrame:
        return pl.DataFrame({name: rows[stored] for stored, name in names.items()})

    def stored(rows: pl.DataFrame) -> pl.DataFrame:
        return pl.DataFrame({stored: rows[name] for stored, name in names.items()})

    def search(known: pl.DataFrame) -> pl.DataFrame:
        found = mapped(texts, lambda rows: stored(inference.counterexample(known, named(rows))))
        return named(download(found))

    shapes = mapped(texts, lambda rows: shapes_of(named(rows)), _SHAPES).groupBy("column", "shape")
    known = inference.witnesses(
        named(download(frame.orderBy(ROW).limit(FIRST_VALUES))),
        download(shapes.agg(sql.min("value").alias("value"))),
        search,
    )
    inference.warn(known)
    frame = mapped(frame, lambda r: r.with_columns(stored(inference.convert(known, named(r)))))
    return SparkTable(with_schema(frame.drop(ROW).toDF(*table.schema), table.origin)[0], frame)
