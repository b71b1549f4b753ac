"""Synthetic duplicates, for the sets that have none of their own."""

import numpy as np
import polars as pl
from numpy.random import Generator

from faster_polars.datasets.labelled import LabelledGraph, truth_of
from faster_polars.datasets.noise import blank, chance, choose, mistype

SHARE_COPIED = 0.1
# The chances, for each value of a copy and for each of its edges.
CHANGED, BLANKED, DROPPED, REWIRED = 0.4, 0.1, 0.2, 0.05


def with_copies(made: LabelledGraph, label: str, seed: int = 0) -> LabelledGraph:
    """Add noisy copies of some records, and renumber so that no id tells a copy.

    The ids of `made` count from 0, and this label's come first.
    """
    rng, records = np.random.default_rng(seed), made.nodes[label]
    size, total = len(records), sum(map(len, made.nodes.values()))
    originals = np.sort(rng.permutation(size)[: round(size * SHARE_COPIED)])
    copy_ids = total + np.arange(len(originals))
    copies = pl.DataFrame([_perturbed(rng, column) for column in records[originals].drop("id")])
    nodes = {
        **made.nodes,
        label: pl.concat([records, copies.insert_column(0, pl.Series("id", copy_ids))]),
    }
    copy_of = dict(zip(originals.tolist(), copy_ids.tolist(), strict=True))
    edges = {name: _copy_edges(rng, frame, copy_of) for name, frame in made.edges.items()}

    shuffled = rng.permutation(len(nodes[label]))
    new = pl.Series(np.r_[shuffled[:size], np.arange(size, total) + len(copies), shuffled[size:]])

    def renumbered(frame: pl.DataFrame, *ids: str) -> pl.DataFrame:
        renamed = frame.with_columns(new.gather(frame[name]).alias(name) for name in ids)
        return renamed.sort(ids, maintain_order=True)

    groups = pl.concat([made.truth["entity"], made.truth["entity"].gather(originals)])
    return LabelledGraph(
        {name: renumbered(frame, "id") for name, frame in nodes.items()},
        {name: renumbered(frame, "src", "dst") for name, frame in edges.items()},
        truth_of(pl.Series(shuffled), groups).sort("id"),
    )


def _perturbed(rng: Generator, column: pl.Series) -> pl.Series:
    """Text gets a typo; a date moves by up to 3 days, an integer by 3, and a float by 0.03."""
    size = len(column)
    changed = chance(rng, size, CHANGED)
    if column.dtype == pl.String:
        noisy = mistype(rng, column, changed)
    else:
        steps = pl.Series(rng.choice([-3, -2, -1, 1, 2, 3], size))
        moved = column.to_physical() + (steps / 100 if column.dtype.is_float() else steps)
        noisy = choose(changed, moved.cast(column.dtype), column)
    return blank(noisy, chance(rng, size, BLANKED))


def _copy_edges(rng: Generator, edges: pl.DataFrame, copy_of: dict[int, int]) -> pl.DataFrame:
    """A copy gets its original's edges, but loses some, and some lead to another node."""
    pieces = [edges]
    for own, far in (("src", "dst"), ("dst", "src")):
        copied = edges.with_columns(pl.col(own).replace_strict(copy_of, default=None))
        copied = copied.drop_nulls(own)
        size = len(copied)
        others = edges[far].gather(rng.integers(len(edges), size=size))
        copied = copied.with_columns(choose(chance(rng, size, REWIRED), others, copied[far]))
        pieces.append(copied.filter(~chance(rng, size, DROPPED)))
    return pl.concat(pieces)
