"""Progressive Profile Scheduling as an iterator, for matchers whose every comparison counts.

Several entities grow at once, to fill the batches. An entity takes its next step only if no
earlier one touches the same records in this batch, so no verdict of a batch could have saved
another, and batching adds no comparisons.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from faster_polars.blocking.frontier import Frontier
from faster_polars.core.arrays import Ints, offsets
from faster_polars.entities.clusters import ClosedClusters, Groups, Links
from faster_polars.entities.guards import Guards
from faster_polars.matchers.protocol import MATCH_FROM
from faster_polars.scheduling.scorer import PairScorer

FIRST_BATCH, LARGEST_BATCH = 16, 1024
_LOW = 2**32 - 1


@dataclass(eq=False, slots=True)
class _Entity:
    """A growing cluster. `unvisited` members have edges left, and `rejected` records did not match.

    With `all_pairs`, no comparison in it is inferred, because the guards need all its matches.
    """

    members: list[int]
    unvisited: deque[int]
    rejected: set[int] = field(default_factory=set)
    links: list[tuple[int, float, float]] = field(default_factory=list)
    all_pairs: bool = False
    closed: bool = False
    emitted: bool = False


# An entity, a neighbour, and their edge's packed pair and place in the frontier's store.
_Comparison = tuple[_Entity, int, int, int]


class IterativeScheduler:
    def __init__(self, frontier: Frontier, scorer: PairScorer, guards: Guards, infer: str) -> None:
        self.frontier, self.scorer, self.guards, self.infer = frontier, scorer, guards, infer
        self.resolved = np.zeros(frontier.size, dtype=np.bool_)
        #: How many entities may be open at once. A limit may make further ones needless.
        self.max_open: int | None = None
        self._is_resolved = self.resolved.data
        # Only of the entities that are not emitted yet.
        self._entity: dict[int, _Entity] = {}
        self._compared: set[int] = set()
        self._width, self._emitted = 1, 0
        self._forced = set(scorer.given.pairs[scorer.given.scores >= MATCH_FROM].tolist())
        # What `all` skips depends on the order, so only separate components may run together.
        self._component = None
        if infer == "all" and frontier.is_whole:
            self._component = frontier.components(np.empty(0, dtype=np.int32))

    def close(self, seeds: Ints) -> Iterator[ClosedClusters]:
        """The clusters of the seeds that are not resolved yet, a few after each batch."""
        queue = np.ascontiguousarray(seeds).data
        active: list[_Entity] = []
        started: deque[int] = deque()
        place = 0
        while place < len(queue) or started:
            self.frontier.load(seeds[place : place + max(self._width, FIRST_BATCH)])
            stop = min(len(queue), place + 16 * LARGEST_BATCH)
            free = self._free_slots(queue, started)
            while place < stop and len(active) < self._width and free > 0:
                if (seed := queue[place]) not in self._entity and not self._is_resolved[seed]:
                    entity = self._entity[seed] = _Entity([seed], deque([seed]))
                    started.append(place)
                    entity.closed = self.frontier.loaded[seed] and not self.frontier.counts[seed]
                    if not entity.closed:
                        active.append(entity)
                        free -= 1
                place += 1
            batch = self._next_batch(active)
            if not batch:
                self._finish(active)
            # Emit what is final before the matcher is called again.
            yield from self._emit(queue, started, place)
            if batch:
                self._compare(batch)
                self._finish(active)
                yield from self._emit(queue, started, place)
            active = [each for each in active if each.members and not each.closed]

    def _free_slots(self, queue: memoryview, started: deque[int]) -> int:
        """How many more entities may start."""
        caps = [1] if self.infer == "all" and self._component is None else []
        if self.max_open is not None:
            caps.append(max(self.max_open, self._emitted // 16, 1))
        if (left := self.scorer.budget_left) is not None:
            caps.append(max(left // 32, 1))
        return min(caps) - len(started) if caps else len(queue)

    def _next_batch(self, active: list[_Entity]) -> list[_Comparison]:
        unvisited = [node for each in active for node in each.unvisited]
        self.frontier.load(np.array(unvisited, dtype=np.int32))
        most = min(max(FIRST_BATCH, self.scorer.log.steps), LARGEST_BATCH)
        if (left := self.scorer.budget_left) is not None:
            most = max(1, min(most, left))
        batch: list[_Comparison] = []
        claimed: set[object] = set()
        served = 0
        for entity in active:
            if self._component is not None and self._component[entity.members[0]] in claimed:
                continue
            step, is_last = self._step(entity)
            touched = {entity, *(self._entity.get(other, other) for _, other, _, _ in step)}
            if self._component is not None and step:
                touched.add(self._component[entity.members[0]])
            if step and claimed.isdisjoint(touched):
                if is_last and len(batch) + len(step) <= most:
                    entity.unvisited.popleft()
                batch += step[: most - len(batch)]
                if len(batch) == most:
                    break
                served += 1
            claimed |= touched
            served += not step
        self._width = min(max(2 * served, self._width // 2, 1), LARGEST_BATCH)
        return batch

    def _step(self, entity: _Entity) -> tuple[list[_Comparison], bool]:
        """The next member's edges to compare, one per other entity; and whether none is left."""
        frontier, infer = self.frontier, "none" if entity.all_pairs else self.infer
        while entity.unvisited:
            node = entity.unvisited[0]
            start = int(frontier.starts[node])
            pairs = frontier.store.pairs[start : start + frontier.counts[node]].tolist()
            step: list[_Comparison] = []
            seen: set[_Entity] = set()
            is_last = True
            for place, pair in enumerate(pairs, start):
                other = (pair >> 32) + (pair & _LOW) - node
                theirs = self._entity.get(other)
                if theirs is entity:
                    if infer != "none":
                        continue
                elif (theirs.closed if theirs else self._is_resolved[other]) or (
                    other in entity.rejected and pair not in self._forced
                ):
                    continue
                if pair in self._compared:
                    continue
                if theirs and infer != "none":
                    if theirs in seen:
                        is_last = False
                        continue
                    seen.add(theirs)
                step.append((entity, other, pair, place))
            if step:
                return step, is_last
            entity.unvisited.popleft()
        return [], True

    def _compare(self, batch: list[_Comparison]) -> None:
        edges = self.frontier.store[np.array([place for *_, place in batch])]
        verdicts = zip(self.scorer.compare(edges).tolist(), edges.weight.tolist(), strict=True)
        for (entity, other, pair, _), (score, weight) in zip(batch, verdicts, strict=True):
            self._compared.add(pair)
            entity.links.append((pair, score, weight))
            if score < MATCH_FROM:
                if self.infer == "all":
                    entity.rejected.add(other)
                continue
            theirs = self._entity.get(other) or _Entity([other], deque([other]))
            if theirs is not entity:
                self._entity |= dict.fromkeys(theirs.members, entity)
                entity.members += theirs.members
                entity.unvisited += theirs.unvisited
                entity.links += theirs.links
                theirs.members = []

    def _finish(self, active: list[_Entity]) -> None:
        """Close the entities without edges left, unless the guards need all their matches."""
        ready = [each for each in active if each.members and not each.unvisited and not each.closed]
        for entity, flagged in zip(ready, self.guards.may_split(_groups(ready)), strict=True):
            if flagged and not entity.all_pairs:
                entity.all_pairs = True
                entity.unvisited += entity.members
            else:
                entity.closed = True

    def _emit(self, queue: memoryview, started: deque[int], place: int) -> Iterator[ClosedClusters]:
        entities, places = [], []
        while started and (not (entity := self._entity.get(queue[started[0]])) or entity.closed):
            if entity and not entity.emitted:
                entity.emitted = True
                entities.append(entity)
                places.append(started[0])
            started.popleft()
        if entities:
            groups = _groups(entities)
            self.resolved[groups.members] = True
            self._emitted += len(entities)
            links = [
                link
                for each in entities
                if each.all_pairs
                for link in each.links
                if self._entity.get(link[0] >> 32) is self._entity.get(link[0] & (2**32 - 1))
            ]
            for entity in entities:
                self._compared.difference_update(pair for pair, _, _ in entity.links)
                for member in entity.members:
                    del self._entity[member]
            pairs, scores, weights = zip(*links, strict=True) if links else ((), (), ())
            yield ClosedClusters(
                groups,
                np.array(places),
                np.full(len(entities), self.scorer.log.steps),
                started[0] if started else place,
                Links(np.array(pairs, dtype=np.int64), np.array(scores), np.array(weights)),
            )


def _groups(entities: list[_Entity]) -> Groups:
    members = [member for entity in entities for member in sorted(entity.members)]
    sizes = np.array([len(entity.members) for entity in entities], dtype=np.int64)
    return Groups(np.array(members, dtype=np.int32), offsets(sizes))
