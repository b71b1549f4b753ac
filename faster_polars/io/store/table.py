"""One label's nodes or one type's edges. A row's slot is its place in the segments, end to end."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from faster_polars.core.arrays import Bools, Ints, distinct, offsets, stable_order
from faster_polars.core.hashing import stable_hash
from faster_polars.io.store import index
from faster_polars.io.store.index import NO_KEYS, Keyed, KeyIndex, Keys, id_keys, id_texts
from faster_polars.io.store.segment import Segment

#: The start of the name of each column that is the store's own.
OWN = ":store:"
#: A node's entity, and the cluster of matches that holds it if it has any match; or else 0.
ENTITY, CLUSTER = f"{OWN}entity", f"{OWN}cluster"
NONE: Ints = np.empty(0, np.int64)
ANY = 2**62
# Reading a key's bucket meets about this many entries of other keys.
_STRAYS = 32


class TooFarError(Exception):
    """A search would read more rows than it was allowed."""


@dataclass(frozen=True)
class Layout:
    """`names` are the labels, or the type. Nodes have one id column and id space, edges two."""

    names: tuple[str, ...]
    id_columns: tuple[str, ...]
    spaces: tuple[str, ...]
    name: str = ""
    declared: dict[str, str] = field(default_factory=dict)

    @property
    def is_edges(self) -> bool:
        return len(self.id_columns) == 2

    @property
    def title(self) -> str:
        return self.name or ":".join(self.names) or self.spaces[0]

    @property
    def prefix(self) -> str:
        return self.name or (self.names[0] if self.names else self.spaces[0])

    @property
    def key(self) -> tuple[Any, ...]:
        """What tells it from other tables. It sorts as a `Graph` does."""
        return self.is_edges, self.names, self.prefix, self.spaces


@dataclass(frozen=True, eq=False)
class StoredTable:
    layout: Layout
    schema: dict[str, pl.DataType]
    segments: tuple[Segment, ...] = ()

    @cached_property
    def columns(self) -> dict[str, pl.DataType]:
        """The user's columns."""
        return {name: dtype for name, dtype in self.schema.items() if not name.startswith(OWN)}

    @cached_property
    def starts(self) -> Ints:
        return offsets(np.array([len(each) for each in self.segments], np.int64))

    @property
    def height(self) -> int:
        """The number of slots, dead ones included."""
        return int(self.starts[-1])

    @cached_property
    def dead(self) -> Ints:
        return np.sort(np.concatenate([NONE, *(each.dead for each in self.segments)]))

    def __len__(self) -> int:
        return self.height - len(self.dead)

    def is_alive(self, slots: Ints) -> Bools:
        return ~among(slots, self.dead)

    def slots(self, start: int = 0) -> Ints:
        """The living rows from a slot on."""
        return np.delete(np.arange(start, self.height), self.dead[self.dead >= start] - start)

    def take(self, slots: Ints, names: Sequence[str]) -> list[pl.Series]:
        if not len(slots):
            return [pl.Series(name, dtype=self.schema[name]) for name in names]
        owner = np.searchsorted(self.starts, slots, "right") - 1
        pieces = []
        for at in np.flatnonzero(np.bincount(owner)):
            found = self.segments[at].take(names, slots[owner == at] - self.starts[at])
            pieces.append([_as_type(each, self.schema[each.name]) for each in found])
        if len(pieces) == 1:
            return pieces[0]
        columns = [pl.concat(each, rechunk=True) for each in zip(*pieces, strict=True)]
        if (owner[1:] >= owner[:-1]).all():
            return columns
        back = pl.Series(stable_order(stable_order(owner)))
        return [each.gather(back) for each in columns]

    def frame(self, slots: Ints) -> pl.DataFrame:
        return pl.DataFrame(self.take(slots, list(self.schema)))

    def ids(self, slots: Ints, end: int = 0) -> pl.Series:
        return self.take(slots, [self.layout.id_columns[end]])[0]

    def numbers(self, name: str, slots: Ints) -> Ints:
        """One of the store's own columns of numbers."""
        result = np.zeros(len(slots), np.int64)
        for segment, start in zip(self.segments, self.starts, strict=False):
            if len(at := np.flatnonzero((slots >= start) & (slots < start + len(segment)))):
                result[at] = segment.numbers(name)[slots[at] - start]
        return result

    def probe(self, keys: Keys, most: int = ANY) -> tuple[Ints, Ints]:
        """Positions in `keys`, each with a row that has that key. The row may be dead."""
        strays = _STRAYS * len(keys)
        if most < ANY and any(each.index.cost(keys) > most + strays for each in self.segments):
            raise TooFarError
        places, slots = [NONE], [NONE]
        for segment, start in zip(self.segments if len(keys) else (), self.starts, strict=False):
            at, rows = segment.index.find(keys)
            places.append(at)
            slots.append(rows + start)
        return np.concatenate(places), np.concatenate(slots)

    def find(self, ids: pl.Series, end: int = 0, most: int = ANY) -> tuple[Ints, Ints]:
        """Positions in `ids`, each with a node that has that id or an edge that has that end."""
        if not len(ids) or not self.segments:
            return NONE, NONE
        purpose = index.SRC + end if self.layout.is_edges else index.ID
        at, slots = self.probe(id_keys(purpose, ids), most)
        if not (kept := self.is_alive(slots)).any():
            return NONE, NONE
        at, slots = at[kept], slots[kept]
        kept = (id_texts(self.ids(slots, end)) == id_texts(ids).gather(at)).to_numpy()
        return at[kept], slots[kept]

    def in_clusters(self, clusters: Ints) -> Ints:
        """The living members of some clusters, which are given in ascending order."""
        slots = distinct(self.probe(_cluster_keys(clusters))[1])
        return slots[self.is_alive(slots) & among(self.numbers(CLUSTER, slots), clusters)]

    def changed(self, dead: Ints, rows: pl.DataFrame, keyed: Keyed = NO_KEYS) -> "StoredTable":
        """The table without some rows, and with others after its last. `keyed` has rules' keys."""
        if not len(dead) and not rows.height:
            return self
        parts, every = [keyed], np.arange(rows.height)
        for end, name in enumerate(self.layout.id_columns):
            purpose = index.SRC + end if self.layout.is_edges else index.ID
            parts.append((every, id_keys(purpose, rows[name])))
        if not self.layout.is_edges and (clusters := rows[CLUSTER].to_numpy()).any():
            parts.append((np.flatnonzero(clusters), _cluster_keys(clusters[clusters > 0])))
        segment = Segment(rows, KeyIndex.of(index.together(parts), rows.height), distinct(dead))
        return replace(self, segments=(*self.segments, segment))

    def compacted(self) -> "StoredTable":
        """The last segments as one, so that each is over twice as large as all after it."""
        sizes = [len(each) + len(each.dead) for each in self.segments]
        first = next((at for at in range(len(sizes)) if sizes[at] <= 2 * sum(sizes[at + 1 :])), -1)
        if first < 0:
            return self
        start = int(self.starts[first])
        slots, parts = self.slots(start), []
        for segment, own in zip(self.segments[first:], self.starts[first:], strict=False):
            rows, keys = segment.index.keyed()
            kept = self.is_alive(rows + own)
            parts.append((np.searchsorted(slots, rows[kept] + own), keys[kept]))
        dead = np.concatenate([each.dead[each.dead < start] for each in self.segments[first:]])
        merged = Segment(self.frame(slots), KeyIndex.of(index.together(parts), len(slots)), dead)
        return replace(self, segments=(*self.segments[:first], merged))


def among(values: Ints, ordered: Ints) -> Bools:
    """`np.isin` for ascending numbers, without a pass over them."""
    if not len(ordered):
        return np.zeros(len(values), np.bool_)
    found: Bools = ordered.take(np.searchsorted(ordered, values), mode="clip") == values
    return found


def _cluster_keys(clusters: Ints) -> Keys:
    return index.keys_for(index.CLUSTER, stable_hash(pl.Series(clusters)))


def _as_type(column: pl.Series, dtype: pl.DataType) -> pl.Series:
    return column if column.dtype == dtype else column.cast(dtype)
