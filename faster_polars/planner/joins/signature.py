"""The signature join: texts meet only where they share a key, and bitmaps sift those that do."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from faster_polars.core.arrays import Ints, distinct, pack, ranges, slices, unpack
from faster_polars.planner.joins import samples, tiles
from faster_polars.planner.joins.base import Side, Tile
from faster_polars.planner.joins.blocks import Block, block_of, by_length
from faster_polars.planner.joins.filter_bounds import Tolerance, verified
from faster_polars.planner.joins.schemes import Scheme, cheapest
from faster_polars.planner.joins.tables import Hits, Tables

_KEYS_PER_TASK = 1 << 18


@dataclass(frozen=True, eq=False)
class _Index:
    tolerance: Tolerance
    block: Block
    scheme: Scheme
    tables: Tables


class _Probe(NamedTuple):
    target: _Index
    block: Block
    rows: slice


def join(left: Side, right: Side | None, tolerance: Tolerance) -> Iterator[Tile]:
    """Index the right side a length at a time, and probe it with the left texts of near lengths."""
    other = right or left

    def work(probe: _Probe) -> Tile | _Probe:
        pairs = _candidates(probe)
        return probe if pairs is None else verified(tolerance, left.values, other.values, pairs)

    def run(probes: Iterator[_Probe]) -> Iterator[Tile]:
        for result in tiles.in_parallel(work, probes):
            if isinstance(result, _Probe):
                yield from run(_cut(result, (result.rows.stop - result.rows.start + 7) // 8))
            elif len(result.left):
                yield result

    for case in tolerance.cases():
        yield from run(_probes(left, right, case))


def indexes_of(side: Side, tolerance: Tolerance) -> dict[int, _Index]:
    """The indexes that joins against this side have built, by length."""
    return side.kept(("signatures", tolerance), dict)


def _probes(left: Side, right: Side | None, tolerance: Tolerance) -> Iterator[_Probe]:
    lengths = np.array(list(by_length(left)))
    shortest = tolerance.shortest(lengths)
    blocks: dict[int, Block] = {}
    for length in by_length(right or left):
        near = lengths >= tolerance.shortest(np.array([length]))
        near &= (lengths if right is None else shortest) <= length
        blocks = {n: blocks.get(n) or block_of(left, n) for n in lengths[near].tolist()}
        if not blocks:
            continue
        if right is None:
            index = _index(blocks[length], tolerance, alone=True)
        else:
            built = indexes_of(right, tolerance)
            if length not in built:
                block = right.kept(("block", length), partial(block_of, right, length))
                built[length] = _index(block, tolerance, alone=False)
            index = built[length]
        for block in blocks.values():
            step = _KEYS_PER_TASK // max(len(index.scheme.probed(block.length)), block.length)
            yield from _cut(_Probe(index, block, slice(0, len(block))), max(step, 1))


def _cut(probe: _Probe, step: int) -> Iterator[_Probe]:
    for start in range(probe.rows.start, probe.rows.stop, step):
        yield probe._replace(rows=slice(start, min(start + step, probe.rows.stop)))


def _index(block: Block, tolerance: Tolerance, alone: bool) -> _Index:
    scheme = cheapest(tolerance, block[samples.positions(len(block))], len(block), alone).scheme
    keys = np.empty((scheme.choices, len(block)), np.uint32)
    step = max(_KEYS_PER_TASK // max(scheme.choices, block.length), 1)

    def fill(start: int) -> None:
        keys[:, start : start + step] = scheme.keys(block[start : start + step], indexed=True)

    for _ in tiles.in_parallel(fill, range(0, len(block), step)):
        pass
    return _Index(tolerance, block, scheme, Tables(keys, alone))


def _hits(probe: _Probe) -> list[Hits]:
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
    tolerance = probe.target.tolerance
    slack = int(tolerance.slack(np.array([own.length]), np.array([indexed.length]))[0])
    found: list[Ints] = [np.zeros(0, np.int64)]
    total = 0
    for rows, starts, counts in _hits(probe):
        bitmaps = own.sketches.bitmaps[rows]
        for part in slices(counts, tiles.PAIRS_IN_CACHE):
            hits = np.repeat(np.arange(part.start, part.stop), counts[part])
            entries = probe.target.tables.entries.take(ranges(starts[part], counts[part]))
            differing = indexed.sketches.bitmaps.take(entries)
            differing ^= bitmaps.take(hits)
            close = np.flatnonzero(np.bitwise_count(differing) <= slack)
            found.append(pack(rows[hits[close]], entries[close]))
            total += len(close)
            if total > tiles.PAIRS_PER_TASK and len(own) > 1:
                return None
    left, right = unpack(distinct(np.concatenate(found)))
    keep = tolerance.admits(own.sketches, indexed.sketches, left, right)
    if probe.block is indexed:
        keep &= left + probe.rows.start < right
    if own.groups is not None or indexed.groups is not None:
        keep &= _groups(own, left) == _groups(indexed, right)
    return own.positions[left[keep]], indexed.positions[right[keep]]


def _groups(block: Block, rows: Ints) -> Ints | int:
    return 0 if block.groups is None else block.groups[rows]
