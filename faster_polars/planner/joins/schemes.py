"""Choosing how many signatures a text gets: more cost time, and give fewer false candidates."""

from typing import NamedTuple

import numpy as np

from faster_polars.core.arrays import run_starts
from faster_polars.planner.joins import bitmap_signatures, segments
from faster_polars.planner.joins.filter_bounds import EditFilters, Filters
from faster_polars.planner.joins.sketches import Block

Scheme = segments.SegmentScheme | bitmap_signatures.BitmapScheme

_SECONDS_PER_ENTRY = 7e-8
_SECONDS_PER_PROBE = 2e-8
_SECONDS_PER_COLLISION = 1.5e-8
_SECONDS_PER_NEAR_HIT = 1.2e-7
# A key at another shift or length finds about this share of what the index's own key does.
_OTHER_YIELD = 0.25


class SchemeCost(NamedTuple):
    """A scheme, and its seconds for each indexed text and for each probing one."""

    scheme: Scheme
    build: float
    probe: float


def schemes(
    filters: Filters, length: int, self_join: bool, sample: Block | None = None
) -> list[Scheme]:
    """The schemes for texts of this length, from the fewest keys to the most selective."""
    if isinstance(filters, EditFilters):
        return [*segments.schemes(filters, length, self_join, sample)]
    return [*bitmap_signatures.schemes(filters, length, self_join)]


def cheapest(filters: Filters, sample: Block, size: int, self_join: bool) -> SchemeCost:
    """The best scheme for `size` texts like these, from how often their keys coincide."""
    options: list[SchemeCost] = []
    least = np.inf
    for scheme in schemes(filters, sample.length, self_join, sample):
        build, probe = scheme.choices * _SECONDS_PER_ENTRY, scheme.probes * _SECONDS_PER_PROBE
        if build + probe >= least:
            break
        others = (scheme.probes / scheme.choices - 1) * (_OTHER_YIELD if scheme.intact else 1)
        own = 0.5 if self_join else 1
        collision = _collision_seconds(filters, scheme, sample) * size * (own + others)
        options.append(SchemeCost(scheme, build, probe + collision))
        least = min(least, build + options[-1].probe)
    return min(options, key=lambda choice: choice.build + choice.probe)


def _collision_seconds(filters: Filters, scheme: Scheme, sample: Block) -> float:
    """The expected seconds that a pair of these texts costs through shared keys."""
    size = len(sample)
    entries = scheme.keys(sample, indexed=True).astype(np.int64) << 31 | np.arange(size)
    entries.sort(axis=1)
    entries = entries.reshape(-1)
    starts = run_starts(entries >> 31)
    starts[::size] = True
    runs = np.diff(np.flatnonzero(starts), append=len(entries))
    shared = float((runs * (runs - 1)).sum()) / max(size * (size - 1), 1)
    # Adjacent entries with equal keys show how many collisions get past the bitmaps.
    bitmaps = sample.sketches.bitmaps[entries & (2**31 - 1)]
    differing = np.bitwise_count(bitmaps[1:] ^ bitmaps[:-1])[~starts[1:]]
    lengths = sample.sketches.lengths[:1]
    close = np.count_nonzero(differing <= filters.slack(lengths, lengths)) / (len(differing) + 1)
    verifying = filters.verify_seconds(lengths)[0] / scheme.choices**0.5
    return float(shared * (_SECONDS_PER_COLLISION + close * (_SECONDS_PER_NEAR_HIT + verifying)))
