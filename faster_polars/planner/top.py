"""`top_k`: keeping, from a stream of pairs, those among the closest of either node."""

from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

from faster_polars.core.arrays import Bools, Ints, run_starts, stable_order, unpack
from faster_polars.planner.keys import first_equal
from faster_polars.planner.spill import BEST, JoinLimits, distinct_rows

_THIN_FROM = 1 << 20


def closest(tiles: Iterable[pl.DataFrame], k: int, size: int) -> pl.DataFrame | None:
    """Tiles have packed pairs of records below `size`, and their closeness. Ties go by id."""
    floor = np.full(size, -np.inf)
    buffered: list[pl.DataFrame] = []
    rows, due = 0, _THIN_FROM
    for tile in tiles:
        left, right = unpack(tile["pair"].to_numpy())
        buffered.append(tile.filter(tile[BEST].to_numpy() >= np.minimum(floor[left], floor[right])))
        rows += buffered[-1].height
        if rows > due:
            buffered = [_keep_top(buffered, k, floor)]
            rows = buffered[0].height
            due = max(_THIN_FROM, 2 * rows)
    return _keep_top(buffered, k, floor) if buffered else None


def among_first(columns: Sequence[pl.Series], records: Ints, k: int) -> Bools:
    """The rows that can be among another node's k closest.

    Rows with equal values are equally close to any other row, and ties break by id. So only the
    first k of them qualify, and one more in case the other node is among those.
    """
    alike = first_equal(columns) if columns else np.zeros(len(records), dtype=np.int32)
    order, places = np.lexsort((records, alike)), np.arange(len(records))
    rank = places - np.maximum.accumulate(np.where(run_starts(alike[order]), places, 0))
    first = np.zeros(len(records), dtype=np.bool_)
    first[order[rank <= k]] = True
    return first


def _keep_top(buffered: list[pl.DataFrame], k: int, floor: np.ndarray) -> pl.DataFrame:
    """Keep each node's k best so far, and raise `floor` to the closeness of its k-th."""
    frame = distinct_rows(buffered, JoinLimits())
    assert frame is not None
    scores = frame[BEST].to_numpy()
    # Pairs come sorted, so among a node's equally close ones the smaller partner stays first.
    best_first = np.argsort(-scores, kind="stable")
    ends = np.column_stack(unpack(frame["pair"].to_numpy()[best_first])).ravel()
    order = stable_order(ends)
    nodes, pairs, places = ends[order], best_first[order // 2], np.arange(len(order))
    rank = places - np.maximum.accumulate(np.where(run_starts(nodes), places, 0))
    floor[nodes[rank == k - 1]] = scores[pairs[rank == k - 1]]
    kept = np.zeros(frame.height, dtype=np.bool_)
    kept[pairs[rank < k]] = True
    return frame.filter(kept)
