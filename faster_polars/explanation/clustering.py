"""Why average-link clustering or an assignment left two entities apart."""

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints, components, pack_unordered
from faster_polars.display.text import number
from faster_polars.matchers.protocol import MATCH_FROM
from faster_polars.scheduling.resolver import Resolver


def why_apart(resolver: Resolver, pair: Ints, links: pl.DataFrame) -> str | None:
    """`links` are the candidates within and between the pair's two entities."""
    clustering, records = resolver.guards.clustering, resolver.job.records
    if clustering is None:
        return None
    one, other = (np.flatnonzero(resolver.entity == each) for each in resolver.entity[pair])
    if clustering.lists:
        ours, theirs = clustering.lists(one), clustering.lists(other)
        for bit in np.intersect1d(ours[ours > 0], theirs)[:1]:
            a, b = records.ids.gather([one[ours == bit][0], other[theirs == bit][0]])
            return (
                f"{a} and {b} are on one list, and an entity takes one record of it, the best "
                "match first. If that list has duplicates of its own, add --clustering average."
            )
    ends = records.find(links["left_id"]), records.find(links["right_id"])
    left, right = (resolver.entity[end] for end in ends)
    is_copy = (links["score"].fill_null(0) == 1).to_numpy() & (left == right)
    is_copy &= clustering.has_identical
    # Identical records count as one.
    first = components(len(records), ends[0][is_copy], ends[1][is_copy])
    a, b = first[ends[0]], first[ends[1]]
    between = links.select("score", ends=pack_unordered(a, b))
    between = between.filter(left != right).drop_nulls().group_by("ends").mean()
    scores = between["score"].sort().to_numpy()
    unscored = len(np.unique(first[one])) * len(np.unique(first[other])) - len(scores)
    mean = scores.sum() / (len(scores) + clustering.unscored_weight * unscored)
    least = float(clustering.least(pair)[0]) if clustering.least else MATCH_FROM
    if mean >= least:
        return None
    return (
        f"The mean score between the two entities is {mean:.3g}, and they merge from "
        f"{number(least)}. To let one match join them, add --clustering components."
    )
