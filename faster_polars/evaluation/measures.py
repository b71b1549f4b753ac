"""Measures of a clustering against the truth. Pairs are counted from group sizes, never listed.

`judged` has a row per record that the truth speaks of: `entity` (the true one, as a number),
`found` (the emitted entity's position, or a negative number of its own if it was not emitted) and
`wanted` (whether the right answer to the demand holds it).
"""

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints, components, offsets, ranges


def ratio(part: float, whole: float) -> float:
    """A share. With nothing to find, or nothing claimed, nothing is wrong: 0 of 0 is 1."""
    return part / whole if whole else 1.0


def harmonic_mean(a: float, b: float) -> float:
    return 2 * a * b / (a + b) if a + b else 0.0


def pairs_within(judged: pl.DataFrame, *keys: str) -> int:
    """The number of pairs of records that agree on these columns."""
    sizes = judged.group_by(keys).len()["len"].cast(pl.Int64)
    return int((sizes * (sizes - 1) // 2).sum())


def b_cubed(judged: pl.DataFrame, group: str) -> float:
    """The mean share of a record's group that is with it both in truth and as found."""
    shares = pl.len().over("entity", "found") / pl.len().over(group)
    return ratio(float(judged.select(shares).to_series().to_numpy().sum()), len(judged))


def reachable_pairs(size: int, left: Ints, right: Ints) -> int:
    """The number of pairs that these links connect, directly or not."""
    sizes = np.bincount(components(size, left, right))
    return int((sizes * (sizes - 1) // 2).sum())


def wrong_entities(judged: pl.DataFrame) -> pl.Series:
    """For each judged entity in emission order: does it join strangers, or is it not wanted?"""
    return (
        judged.filter(pl.col("found") >= 0)
        .group_by("found")
        .agg(wrong=(pl.col("entity").n_unique() > 1) | ~pl.col("wanted").all())
        .sort("found")["wrong"]
    )


def missed_pairs(judged: pl.DataFrame, most: int) -> tuple[Ints, Ints]:
    """The rows of the first `most` wanted true pairs that no emitted entity holds."""
    ordered = judged.with_row_index("row").filter("wanted").sort("entity", "found", "row")
    ends = ordered.with_columns(end=pl.int_range(1, pl.len() + 1, dtype=pl.Int64)).select(
        "row",
        piece=pl.col("end").max().over("entity", "found"),
        whole=pl.col("end").max().over("entity"),
    )
    rows, piece, whole = (column.to_numpy() for column in ends)
    # A record misses the members of its entity that lie after its own piece.
    counts = np.diff(np.minimum(offsets(whole - piece), most))
    one, other = np.repeat(rows, counts), rows[ranges(piece, counts)]
    return np.minimum(one, other), np.maximum(one, other)


def true_pairs_gained(left: Ints, right: Ints, entity: Ints) -> Ints:
    """How many true pairs each match adds, with transitivity, to those before it.

    `entity` gives each record's true entity, or -1 for a record that does not count. Each merge
    depends on the earlier ones, hence a loop.
    """
    entities = entity.tolist()
    parent: dict[int, int] = {}
    tallies: dict[int, dict[int, int]] = {}

    def root(record: int) -> int:
        while (above := parent.get(record, record)) != record:
            parent[record] = parent.get(above, above)
            record = parent[record]
        return record

    gains = np.zeros(len(left), dtype=np.int64)
    for match, ends in enumerate(zip(left.tolist(), right.tolist(), strict=True)):
        one, other = map(root, ends)
        if one == other:
            continue
        few, many = sorted((tallies.pop(r, {entities[r]: 1}) for r in (one, other)), key=len)
        gains[match] = sum(count * many.get(key, 0) for key, count in few.items() if key >= 0)
        for key, count in few.items():
            many[key] = many.get(key, 0) + count
        parent[one], tallies[other] = other, many
    return gains
