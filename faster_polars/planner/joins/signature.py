"""The signature join: texts that share a key are filtered by their bitmaps, then verified."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from faster_polars.core import memory
from faster_polars.core.arrays import Ints, distinct, pack, unpack
from faster_polars.core.memo import memoized
from faster_polars.core.threads import map_threads
from faster_polars.planner.joins import samples, tiles
from faster_polars.planner.joins.base import Side, Tile
from faster_polars.planner.joins.filter_bounds import Filters, verified
from faster_polars.planner.joins.schemes import Scheme, cheapest
from faster_polars.planner.joins.sketches import Block, block_of, by_length
from faster_polars.planner.joins.tiles import Spans

_KEYS_PER_TASK = 1 << 18
_TAG_BITS = 4
_KEYS_AT_ONCE = 1 << 17


class HashTables:
    """One hash table for each row of 32-bit keys. An entry is the number of a key's column.

    A bucket has a bit for each value of its keys' next four bits, which rejects most absent keys in
    one read. A hit may still include entries with other keys.
    """

    def __init__(self, keys: Ints, self_join: bool) -> None:
        count, size = keys.shape
        bits = min(max(size - 1, 1).bit_length(), 32 - _TAG_BITS)
        self._bits, self._shift = bits, 32 - bits - _TAG_BITS
        place = np.int32 if count * size < 2**31 else np.int64
        self.entries = np.empty(count * size, np.int32)
        self._starts = np.zeros((count << bits) + 1, place)
        self._tags = np.zeros(count << bits, np.uint16)
        # In a self-join: for each entry, the place of the next one with the same key.
        self._next = np.zeros((count, size if self_join else 0), place)
        step = min(max(_KEYS_AT_ONCE // size, 1), 1 << self._shift)
        map_threads(lambda at: self._fill(keys[at : at + step], at), range(0, count, step))

    def _fill(self, keys: Ints, first: int) -> None:
        count, size = keys.shape
        packed = (keys >> self._shift).astype(np.uint64)
        packed |= np.arange(count, dtype=np.uint64)[:, None] << np.uint64(32 - self._shift)
        packed <<= np.uint64(32)
        packed |= np.arange(size, dtype=np.uint64)
        packed.sort(axis=1)
        packed = packed.reshape(-1)
        entries = self.entries[first * size : (first + count) * size]
        entries[:] = packed
        codes = (packed >> np.uint64(32)).view(np.int64)
        buckets = codes >> _TAG_BITS
        own = slice(first << self._bits, (first + count) << self._bits)
        stops = self._starts[1:][own]
        np.cumsum(np.bincount(buckets, minlength=len(stops)), out=stops)
        stops += first * size
        flags = np.zeros(len(stops) << _TAG_BITS, np.bool_)
        flags[codes] = True
        self._tags[own] = np.packbits(flags, bitorder="little").view("<u2")
        if self._next.size:
            followed = np.flatnonzero(codes[1:] == codes[:-1])
            self._next[first + followed // size, entries[followed]] = first * size + followed + 1

    def find(self, keys: Ints, tables: Ints) -> Spans:
        """Look each row of keys up in its table."""
        codes = keys >> self._shift
        buckets = (codes >> _TAG_BITS) + (tables << self._bits)[:, None]
        tags = self._tags.take(buckets)
        tags >>= codes.astype(np.uint16) & (2**_TAG_BITS - 1)
        hits = np.flatnonzero((tags & 1).astype(np.bool_))
        buckets = buckets.reshape(-1)[hits]
        starts = self._starts[buckets]
        return Spans(hits % keys.shape[1], starts, self._starts[buckets + 1] - starts)

    def later(self, keys: Ints, first: int) -> Spans:
        """For the tables' own keys from this column on: the later entries with the same key."""
        places = self._next[:, first : first + keys.shape[1]]
        tables, rows = np.divmod(np.flatnonzero(places != 0), keys.shape[1])
        buckets = (keys[tables, rows] >> (self._shift + _TAG_BITS)) + (tables << self._bits)
        starts = places[tables, rows]
        return Spans(rows, starts, self._starts[buckets + 1] - starts)


@dataclass(frozen=True, eq=False)
class _Index:
    filters: Filters
    block: Block
    scheme: Scheme
    tables: HashTables


class _Probe(NamedTuple):
    target: _Index
    block: Block
    rows: slice


def join(left: Side, right: Side | None, filters: Filters) -> Iterator[Tile]:
    """Index the right side a length at a time, and probe it with the left texts of near lengths."""
    other = right or left

    def run_task(probe: _Probe) -> Tile | _Probe:
        pairs = _candidates(probe)
        return probe if pairs is None else verified(filters, left.values, other.values, pairs)

    def run(probes: Iterator[_Probe]) -> Iterator[Tile]:
        for result in tiles.in_parallel(run_task, probes):
            if isinstance(result, _Probe):
                yield from run(_split(result, (result.rows.stop - result.rows.start + 7) // 8))
            elif len(result.left):
                yield result

    for case in filters.cases():
        yield from run(_probes(left, right, case))


@memoized
def indexes_of(side: Side, filters: Filters) -> dict[int, _Index]:
    """The indexes that joins against this side have built, by length."""
    return {}


def _probes(left: Side, right: Side | None, filters: Filters) -> Iterator[_Probe]:
    lengths = np.array(list(by_length(left)))
    shortest = filters.shortest(lengths)
    blocks: dict[int, Block] = {}
    for length in by_length(right or left):
        near = lengths >= filters.shortest(np.array([length]))
        near &= (lengths if right is None else shortest) <= length
        blocks = {n: blocks.get(n) or block_of(left, n) for n in lengths[near].tolist()}
        if not blocks:
            continue
        if right is None:
            index = _index(blocks[length], filters, self_join=True)
        elif memory.is_large(len(right), 20):  # Keeping every length's index would take too much.
            index = _index(block_of(right, length), filters, self_join=False)
        else:
            built = indexes_of(right, filters)
            if length not in built:
                built[length] = _index(memoized(block_of)(right, length), filters, self_join=False)
            index = built[length]
        for block in blocks.values():
            step = _KEYS_PER_TASK // max(len(index.scheme.probed(block.length)), block.length)
            yield from _split(_Probe(index, block, slice(0, len(block))), max(step, 1))


def _split(probe: _Probe, step: int) -> Iterator[_Probe]:
    for start in range(probe.rows.start, probe.rows.stop, step):
        yield probe._replace(rows=slice(start, min(start + step, probe.rows.stop)))


def _index(block: Block, filters: Filters, self_join: bool) -> _Index:
    scheme = cheapest(filters, block[samples.positions(len(block))], len(block), self_join).scheme
    keys = np.empty((scheme.choices, len(block)), np.uint32)
    step = max(_KEYS_PER_TASK // max(scheme.choices, block.length), 1)

    def fill(start: int) -> None:
        keys[:, start : start + step] = scheme.keys(block[start : start + step], indexed=True)

    map_threads(fill, range(0, len(block), step))
    return _Index(filters, block, scheme, HashTables(keys, self_join))


def _hits(probe: _Probe) -> list[Spans]:
    scheme, tables = probe.target.scheme, probe.target.tables
    keys = scheme.keys(probe.block[probe.rows], indexed=False)
    wanted = scheme.probed(probe.block.length)
    if probe.block is not probe.target.block:
        return [tables.find(keys, wanted)]
    own = scheme.choices
    return [tables.later(keys[:own], probe.rows.start), tables.find(keys[own:], wanted[own:])]


def _candidates(probe: _Probe) -> tiles.Pairs | None:
    """The distinct pairs that share a key and pass the bitmaps, or None if they are too many."""
    own, indexed = probe.block[probe.rows], probe.target.block
    filters = probe.target.filters
    slack = int(filters.slack(np.array([own.length]), np.array([indexed.length]))[0])
    packed: list[Ints] = [np.zeros(0, np.int64)]
    total = 0
    for rows, starts, counts in _hits(probe):
        bitmaps = own.sketches.bitmaps[rows]
        for hits, places in tiles.spread(starts, counts):
            entries = probe.target.tables.entries.take(places)
            differing = indexed.sketches.bitmaps.take(entries)
            differing ^= bitmaps.take(hits)
            close = np.flatnonzero(np.bitwise_count(differing) <= slack)
            packed.append(pack(rows[hits[close]], entries[close]))
            total += len(close)
            if total > tiles.PAIRS_PER_TASK and len(own) > 1:
                return None
    left, right = unpack(distinct(np.concatenate(packed)))
    keep = filters.admits(own.sketches, indexed.sketches, left, right)
    if probe.block is indexed:
        keep &= left + probe.rows.start < right
    if own.groups is not None or indexed.groups is not None:
        a, b = own.groups, indexed.groups
        keep &= (0 if a is None else a[left]) == (0 if b is None else b[right])
    return own.positions[left[keep]], indexed.positions[right[keep]]
