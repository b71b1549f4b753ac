"""What a column of text shows only as a whole: its amounts, its order of dates, and its words.

Each is read off counts over all rows, so no demand, order of rows or engine changes it.
"""

from collections.abc import Iterable

import polars as pl

from faster_polars.core.memo import memoized
from faster_polars.graph.model import Graph
from faster_polars.graph.parts import EdgeTable, NodeTable
from faster_polars.graph.records import Records
from faster_polars.graph.tally import Count, counted
from faster_polars.normalise import clean_date, is_stand_in
from faster_polars.normalise.amounts import AmountFormat, clear_amounts, is_amount, units
from faster_polars.normalise.text import on_distinct
from faster_polars.rules.builtins import words

Tallies = dict[tuple[str, Count], pl.DataFrame]
#: The characters of a value whose words are counted.
WORDS_WITHIN = 300


class TextColumns:
    """The properties of some tables. A column is read when it is first asked about."""

    def __init__(self, graph: Graph, parts: tuple[NodeTable | EdgeTable, ...]) -> None:
        self._graph, self._parts = graph, parts
        self.tallies: Tallies = {}

    def read(self, names: Iterable[str], count: Count) -> None:
        if names := [name for name in names if (name, count) not in self.tallies]:
            found = self._graph.tally(self._parts, names, count)
            self.tallies.update(zip(((name, count) for name in names), found, strict=True))

    def counts(self, name: str, count: Count) -> dict[str, int]:
        self.read([name], count)
        return dict(self.tallies[name, count].iter_rows())

    def amounts(self, name: str) -> AmountFormat | None:
        """The format, if most real values are amounts and some could be nothing else."""
        if not (seen := self.counts(name, count_units)):
            return None
        kinds = self.counts(name, _count_readings)
        if 2 * kinds.get("other", 0) >= sum(kinds.values()):
            return None
        commas, points = kinds.get(",", 0), kinds.get(".", 0)
        # `1.200 €` and `$1,200` are both twelve hundred, and `$3.499` is a price of fuel.
        has_comma = commas > points or (commas == points and "€" in seen and "1.200" in kinds)
        return AmountFormat("," if has_comma else ".", tuple(sorted(filter(None, seen))))

    def is_day_first(self, name: str) -> bool:
        kinds = self.counts(name, count_dates)
        return kinds.get("day first", 0) > kinds.get("month first", 0)

    def words(self, name: str) -> pl.DataFrame:
        """The most frequent words, as `key` and `count`."""
        self.read([name], count_words)
        return self.tallies[name, count_words]


text_columns = memoized(TextColumns)


def columns_of(records: Records) -> TextColumns:
    return text_columns(records.graph, tuple(records.graph.node_tables[i] for i in records.tables))


def count_units(texts: pl.Series) -> pl.DataFrame:
    amounts = clear_amounts(texts)
    return counted(units(amounts) if len(amounts) else amounts)


def _count_readings(texts: pl.Series) -> pl.DataFrame:
    """Amounts by the decimal mark that they need, and the other real values."""
    texts = texts.drop_nulls()
    point, comma = is_amount(texts, "."), is_amount(texts, ",")
    others = texts.filter(~point & ~comma).str.head(WORDS_WITHIN)
    either = texts.filter(point & comma).str.contains(".", literal=True)
    sizes = {
        ".": (point & ~comma).sum(),
        ",": (comma & ~point).sum(),
        "1.200": either.sum(),
        "either": (~either).sum(),
        "other": (~on_distinct(others, is_stand_in)).sum(),
    }
    return pl.DataFrame({"key": list(sizes), "count": list(sizes.values())}).filter(
        pl.col("count") > 0
    )


def count_dates(texts: pl.Series) -> pl.DataFrame:
    """Dates by what they show of their order: `day first`, `month first`, `either` or `plain`."""
    texts = texts.filter(on_distinct(texts, clean_date).is_not_null())
    first, second = (
        pl.first().str.extract(r"^\s*([0-9]{1,2})[/-]([0-9]{1,2})[/-]", group).cast(pl.Int8)
        for group in (1, 2)
    )
    kinds = {"day first": first > 12, "month first": second > 12, "either": first != second}
    named = (pl.when(test).then(pl.lit(kind)) for kind, test in kinds.items())
    return counted(texts.to_frame("t").select(pl.coalesce(*named, pl.lit("plain"))).to_series())


def count_words(texts: pl.Series) -> pl.DataFrame:
    key = pl.col("key")
    values = texts.to_frame("key").lazy().group_by(key.str.head(WORDS_WITHIN))
    lists = values.agg(count=pl.len().cast(pl.Int64)).with_columns(words(key).str.split(" "))
    return lists.explode("key").filter(key != "").group_by(key).sum().collect()
