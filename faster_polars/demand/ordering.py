"""Ordered emission: an entity is emitted once no unresolved seed could still come before it."""

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints
from faster_polars.demand.filter import Demand
from faster_polars.demand.seeds import SeedQueue
from faster_polars.entities.clusters import Groups
from faster_polars.graph.table import by_position


class OrderedBuffer:
    """Holds wanted entities until their place in the order is certain."""

    def __init__(self, demand: Demand, seed_queue: SeedQueue) -> None:
        self._demand, self._seed_queue = demand, seed_queue
        self._parts: list[tuple[Groups, pl.DataFrame]] = []
        self._soonest = len(seed_queue.seeds)
        self.count = 0

    def add(self, groups: Groups) -> None:
        if not len(groups):
            return
        columns = self._demand.on_entities(groups)
        keys = by_position(columns.evaluate(key) for key, _ in self._demand.order)
        due = self._due(keys["c0"])
        self._parts.append((groups, keys.with_columns(first=groups.firsts, due=due)))
        self._soonest = min(self._soonest, int(due.min()))
        self.count += len(groups)

    def _due(self, values: pl.Series) -> Ints:
        """How many seeds must be resolved before each value, with all its ties, is emitted."""
        seed_queue = self._seed_queue
        if seed_queue.bounds is None or seed_queue.bounds.is_empty():
            return np.full(len(values), len(seed_queue.seeds))
        descends = self._demand.order[0][1]
        bounds = seed_queue.bounds.to_physical()
        known = values.to_physical().fill_null(bounds[0])
        if bounds.dtype == pl.Boolean:
            bounds, known = bounds.cast(pl.Int8), known.cast(pl.Int8)
        places = bounds.search_sorted(known, "right", descending=descends).to_numpy()
        return np.where(values.is_null().to_numpy(), len(seed_queue.seeds), places)

    def release(self, done: int) -> tuple[Groups, Ints]:
        """The entities that are due once `done` seeds are resolved, and when each became due."""
        if not self._parts or done < self._soonest:
            return Groups.concat([]), np.empty(0, dtype=np.int64)
        groups = Groups.concat([groups for groups, _ in self._parts])
        keys = pl.concat([keys for _, keys in self._parts]).with_row_index("row")
        ready, rest = keys.filter(pl.col("due") <= done), keys.filter(pl.col("due") > done)
        descending = [descends for _, descends in self._demand.order]
        names = [f"c{i}" for i in range(len(descending)) if keys[f"c{i}"].dtype != pl.Null]
        ready = ready.sort(
            [*names, "first"],
            descending=[*(descending[int(name[1:])] for name in names), False],
            nulls_last=True,
        )
        self._parts = [(groups[rest["row"].to_numpy()], rest.drop("row"))]
        self._soonest = int(rest["due"].to_numpy().min(initial=len(self._seed_queue.seeds)))
        self.count = rest.height
        return groups[ready["row"].to_numpy()], ready["due"].to_numpy()
