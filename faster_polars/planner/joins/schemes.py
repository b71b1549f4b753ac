"""Choosing how many keys a text gets: more keys cost time, and let fewer strangers meet."""

from typing import NamedTuple

import numpy as np

from faster_polars.core.arrays import run_starts
from faster_polars.planner.joins import bitmap_signatures as parts
from faster_polars.planner.joins import segments
from faster_polars.planner.joins.blocks import Block
from faster_polars.planner.joins.filter_bounds import Edits, Tolerance

Scheme = segments.Segments | parts.Parts

_SECONDS_PER_ENTRY = 7e-8
_SECONDS_PER_PROBE = 2e-8
_SECONDS_PER_MEETING = 1.5e-8
_SECONDS_PER_CLOSE_MEETING = 1.2e-7
# A key at another shift or length finds about this share of what the index's own key does.
_OTHER_YIELD = 0.25


class Choice(NamedTuple):
    """A scheme, and its seconds for each indexed text and for each probing one."""

    scheme: Scheme
    build: float
    probe: float


def schemes(
    tolerance: Tolerance, length: int, alone: bool, sample: Block | None = None
) -> list[Scheme]:
    """The ways to sign texts of this length, from the fewest keys to the most selective."""
    if isinstance(tolerance, Edits):
        return [*segments.schemes(tolerance, length, alone, sample)]
    return [*parts.schemes(tolerance, length, alone)]


def cheapest(tolerance: Tolerance, sample: Block, size: int, alone: bool) -> Choice:
    """The best scheme for `size` texts like these, from how often their keys coincide."""
    found: list[Choice] = []
    least = np.inf
    for scheme in schemes(tolerance, sample.length, alone, sample):
        build, probe = scheme.choices * _SECONDS_PER_ENTRY, scheme.probes * _SECONDS_PER_PROBE
        if build + probe >= least:
            break
        others = (scheme.probes / scheme.choices - 1) * (_OTHER_YIELD if scheme.survivors else 1)
        meeting = _meeting(tolerance, scheme, sample) * size * ((0.5 if alone else 1) + others)
        found.append(Choice(scheme, build, probe + meeting))
        least = min(least, build + found[-1].probe)
    return min(found, key=lambda choice: choice.build + choice.probe)


def _meeting(tolerance: Tolerance, scheme: Scheme, sample: Block) -> float:
    """The seconds that two of these texts cost on average, by sharing keys."""
    size = len(sample)
    entries = scheme.keys(sample, indexed=True).astype(np.int64) << 31 | np.arange(size)
    entries.sort(axis=1)
    entries = entries.reshape(-1)
    starts = run_starts(entries >> 31)
    starts[::size] = True
    runs = np.diff(np.flatnonzero(starts), append=len(entries))
    shared = float((runs * (runs - 1)).sum()) / max(size * (size - 1), 1)
    # Neighbours with one key show how many meetings get past the bitmaps.
    bitmaps = sample.sketches.bitmaps[entries & (2**31 - 1)]
    differing = np.bitwise_count(bitmaps[1:] ^ bitmaps[:-1])[~starts[1:]]
    lengths = sample.sketches.lengths[:1]
    close = np.count_nonzero(differing <= tolerance.slack(lengths, lengths)) / (len(differing) + 1)
    checking = _SECONDS_PER_CLOSE_MEETING + tolerance.verifying(lengths)[0] / scheme.choices**0.5
    return float(shared * (_SECONDS_PER_MEETING + close * checking))
