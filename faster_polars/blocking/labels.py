"""Labelled pairs as decisions, and the chains of them that contradict each other."""

from pathlib import Path

import numpy as np
import polars as pl

from faster_polars.blocking.verdicts import Verdicts
from faster_polars.core.arrays import components, pack, unpack
from faster_polars.core.errors import warn
from faster_polars.graph.records import Records

_MOST_SHOWN = 5


def notes_path(labels: Path) -> Path:
    """The file that a review keeps beside its labels."""
    return labels.with_name(f"{labels.name}.review.json")


def binding(labels: pl.DataFrame, decisions: Verdicts, size: int) -> Verdicts:
    """The verdicts to obey: the decisions, and the labels that can hold beside them.

    Where labels contradict each other, those that say "same" hold.
    """
    left, right, same = (column.to_numpy() for column in labels)
    decided = np.array(unpack(decisions.pairs))
    one, apart = decided[:, decisions.scores == 1], decided[:, decisions.scores == 0]
    joins = same.copy()
    root = components(size, *np.hstack([one, [left[joins], right[joins]]]))
    # A decision outranks the labels that would join its two records.
    if len(overruled := root[apart[0]][root[apart[0]] == root[apart[1]]]):
        joins &= ~np.isin(root[left], overruled)
        for at in np.flatnonzero(same & ~joins):
            joins[at] = True
            root = components(size, *np.hstack([one, [left[joins], right[joins]]]))
            joins[at] = not (root[apart[0]] == root[apart[1]]).any()
        root = components(size, *np.hstack([one, [left[joins], right[joins]]]))
    kept = joins | (~same & (root[left] != root[right]))
    return Verdicts(pack(left, right)[kept], same[kept].astype(np.float64)).updated(decisions)


def conflicts(labels: pl.DataFrame, size: int) -> list[list[int]]:
    """Shortest chains of records, each labelled the same as the next, whose ends are not."""
    left, right, same = (column.to_numpy() for column in labels)
    root = components(size, left[same], right[same])
    if not len(broken := np.flatnonzero(~same & (root[left] == root[right]))):
        return []
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import breadth_first_order

    links = coo_array((np.ones(same.sum()), (left[same], right[same])), (size, size)).tocsr()
    chains = []
    for at in broken:
        _, before = breadth_first_order(links, right[at], directed=False)
        chain = [int(left[at])]
        while chain[-1] != right[at]:
            chain.append(int(before[chain[-1]]))
        chains.append(chain)
    return chains


def warn_of_conflicts(labels: pl.DataFrame, records: Records, origin: str) -> None:
    if not (chains := conflicts(labels, len(records))):
        return
    shown = [
        f"{' = '.join(f'`{each}`' for each in ids)}, but `{ids[0]}` is not `{ids[-1]}`"
        for ids in (records.ids.gather(chain) for chain in chains[:_MOST_SHOWN])
    ]
    more = f"; and {len(chains) - _MOST_SHOWN:,} more" if len(chains) > _MOST_SHOWN else ""
    warn(
        f"{origin}: some labels contradict each other: {'; '.join(shown)}{more}. These records are "
        "taken as the same. Correct one label of each chain, in the file or with "
        "`faster-polars review`."
    )
