"""Why average-link clustering or an assignment left two entities apart."""

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints
from faster_polars.core.linkage import UNSCORED_WEIGHT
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
    left, right = (resolver.entity[records.find(links[end])] for end in ("left_id", "right_id"))
    scores = links["score"].filter(left != right).drop_nulls().to_numpy()
    unscored = len(one) * len(other) - len(scores)
    mean = scores.sum() / (len(scores) + UNSCORED_WEIGHT * unscored)
    least = float(clustering.least(pair)[0]) if clustering.least else MATCH_FROM
    if mean >= least:
        return None
    return (
        f"The mean score between the two entities is {mean:.3g}, and they merge from "
        f"{number(least)}. To let one match join them, add --clustering components."
    )
