"""A review's entities, the most doubtful first, and the search among them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints
from faster_polars.graph.table import by_position
from faster_polars.graph.text import as_text
from faster_polars.review.session import Session


@dataclass(frozen=True)
class Listed:
    """An entity, as record numbers. Members that the search found come first, then the doubtful.

    For a record on its own, `nearest` is the one most like it, in an entity of `nearest_size`.
    """

    members: list[int]
    confidence: float
    nearest: int | None
    nearest_size: int


class EntityList:
    def __init__(self, session: Session) -> None:
        self._session, self._records = session, session.records

    def page(self, query: str, start: int, size: int) -> tuple[list[Listed], int]:
        """Some of the entities with a member that has every word of the query, and their count.

        If the query is a record's id, that record's entity is the first. Two lone records that
        are each other's nearest are listed once.
        """
        members = self._session.members()
        numbers = self._records.find(members["id"])
        frame = members.select(
            "entity_id",
            "confidence",
            number=pl.Series(numbers),
            nearest=pl.Series(self._records.find(members["nearest_id"])),
            rank=pl.Series(self._ranks(query)[numbers]),
        )
        entities = (
            frame.sort("rank", "confidence", "number")
            .group_by("entity_id")
            .agg(
                pl.col("rank", "confidence").min(),
                pl.col("number", "nearest").first(),
                members="number",
                size=pl.len(),
            )
            .filter(pl.col("rank") < 2)
            .with_columns(
                nearest=pl.when(pl.col("size") == 1, pl.col("nearest") >= 0).then("nearest")
            )
            .sort("rank", "confidence", "size", "number", descending=[False, False, True, False])
        )
        if not query.strip():
            ends = ("number", "nearest")
            pair = pl.struct(low=pl.min_horizontal(ends), high=pl.max_horizontal(ends))
            entities = entities.filter(pair.is_first_distinct())
        rows = entities.slice(start, size).select("members", "confidence", "nearest").rows()
        sizes = np.zeros(len(self._records), dtype=np.int32)
        sizes[numbers] = frame.select(pl.len().over("entity_id")).to_series().to_numpy()
        listed = [Listed(own, sure, near, int(sizes[near or 0])) for own, sure, near in rows]
        return listed, entities.height

    def _ranks(self, query: str) -> Ints:
        """For each record: 0 if the query is its id, 1 if it has the query's words, or else 2."""
        ranks = np.ones(len(self._records), dtype=np.int32)
        if words := _folded(pl.Series([query]))[0].split():
            for word in words:
                ranks[~self._texts.str.contains(word, literal=True).to_numpy()] = 2
            if (named := self._records.find(pl.Series([query.strip()]))[0]) >= 0:
                ranks[named] = 0
        return ranks

    @cached_property
    def _texts(self) -> pl.Series:
        everyone = np.arange(len(self._records))
        columns = [self._records.ids, self._records.labels(everyone), *self._records.take(everyone)]
        texts = by_position(map(as_text, columns))
        return _folded(
            texts.select(pl.concat_str(pl.all(), separator=" ", ignore_nulls=True)).to_series()
        )


def _folded(texts: pl.Series) -> pl.Series:
    """In lower case, and without accents."""
    return texts.str.normalize("NFKD").str.replace_all(r"\p{Mn}", "").str.to_lowercase()
