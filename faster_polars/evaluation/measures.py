"""Measures of a clustering against the truth. Pairs are counted from group sizes, never listed.

`records` has a row per judged record: `entity` (the true one, as a number),
`found` (the emitted entity's position, or a negative number of its own if it was not emitted) and
`wanted` (whether it belongs in the answer to the demand).
"""

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints, components, offsets, ranges


def ratio(part: float, whole: float) -> float:
    """`part / whole`, where 0 / 0 is 1."""
    return part / whole if whole else 1.0


def harmonic_mean(a: float, b: float) -> float:
    return 2 * a * b / (a + b) if a + b else 0.0


def pairs_within(records: pl.DataFrame, *keys: str) -> int:
    """The number of pairs of records that agree on these columns."""
    sizes = records.group_by(keys).len()["len"].cast(pl.Int64)
    return int((sizes * (sizes - 1) // 2).sum())


def b_cubed(records: pl.DataFrame, group: str) -> float:
    """B-cubed precision if `group` is `found`, and B-cubed recall if it is `entity`."""
    shares = pl.len().over("entity", "found") / pl.len().over(group)
    return ratio(float(records.select(shares).to_series().to_numpy().sum()), len(records))


def reachable_pairs(size: int, left: Ints, right: Ints) -> int:
    """The number of pairs that these links connect, directly or not."""
    sizes = np.bincount(components(size, left, right))
    return int((sizes * (sizes - 1) // 2).sum())


def wrong_entities(records: pl.DataFrame) -> pl.Series:
    """For each emitted entity, in order, whether it mixes true entities or is not wanted."""
    return (
        records.filter(pl.col("found") >= 0)
        .group_by("found")
        .agg(wrong=(pl.col("entity").n_unique() > 1) | ~pl.col("wanted").all())
        .sort("found")["wrong"]
    )


def missed_pairs(records: pl.DataFrame, most: int) -> tuple[Ints, Ints]:
    """The rows of the first `most` wanted true pairs that no emitted entity holds."""
    ordered = records.with_row_index("row").filter("wanted").sort("entity", "found", "row")
    ends = ordered.with_columns(end=pl.int_range(1, pl.len() + 1, dtype=pl.Int64)).select(
        "row",
        found_end=pl.col("end").max().over("entity", "found"),
        entity_end=pl.col("end").max().over("entity"),
    )
    rows, found_end, entity_end = (column.to_numpy() for column in ends)
    # Pair each record with the members of its true entity in later found clusters.
    counts = np.diff(np.minimum(offsets(entity_end - found_end), most))
    one, other = np.repeat(rows, counts), rows[ranges(found_end, counts)]
    return np.minimum(one, other), np.maximum(one, other)


def true_pairs_gained(left: Ints, right: Ints, entity: Ints) -> Ints:
    """How many true pairs each match adds, with transitivity, to those before it.

    `entity` gives each record's true entity, or -1 for a record that does not count. Each merge
    depends on the earlier ones, hence a loop.
    """
    entities = entity.tolist()
    parent: dict[int, int] = {}
    entity_counts: dict[int, dict[int, int]] = {}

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
        few, many = sorted((entity_counts.pop(r, {entities[r]: 1}) for r in (one, other)), key=len)
        gains[match] = sum(count * many.get(key, 0) for key, count in few.items() if key >= 0)
        for key, count in few.items():
            many[key] = many.get(key, 0) + count
        parent[one], entity_counts[other] = other, many
    return gains
