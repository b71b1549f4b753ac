"""The table of pairs: the outcome of each candidate that a run loaded."""

import numpy as np
import polars as pl

from faster_polars.matchers.protocol import MATCH_FROM
from faster_polars.scheduling.resolver import Resolver

OUTCOMES = ("pruned", "unvisited", "inferred", "no_match", "match", "vetoed")
_PRUNED, _UNVISITED, _INFERRED, _NO_MATCH, _MATCH, _VETOED = range(len(OUTCOMES))
PAIR_SCHEMA = {
    "weight": pl.Float64(),
    "rules": pl.List(pl.String),
    "outcome": pl.String(),
    "score": pl.Float64(),
    "step": pl.Int64(),
}


def pair_frame(resolver: Resolver) -> pl.DataFrame:
    ids = resolver.job.records.ids.dtype
    if resolver.frontier is None:
        return pl.DataFrame(schema={"left_id": ids, "right_id": ids, **PAIR_SCHEMA})
    blocking, edges = resolver.frontier.blocking, resolver.frontier.seen()
    left, right = (resolver.entity[end] for end in edges.ends)
    outcome = np.where((left >= 0) | (right >= 0), np.int8(_INFERRED), np.int8(_UNVISITED))
    if (threshold := resolver.job.settings.threshold) is not None:
        outcome[edges.weight < threshold] = _PRUNED
    score = pl.repeat(None, len(edges), dtype=pl.Float64, eager=True)
    step = pl.repeat(None, len(edges), dtype=pl.Int64, eager=True)
    verdicts = [(resolver.decisions.pairs, resolver.decisions.scores, False)]
    if resolver.scorer:
        verdicts.append((*resolver.scorer.log.arrays(), True))
    for pairs, scores, counted in verdicts:
        if not len(pairs) or not len(edges):
            continue
        order = np.argsort(pairs, kind="stable" if any(resolver.job.uses_same) else None)
        at = np.searchsorted(edges.pairs, pairs[order]).clip(max=len(edges) - 1)
        met = edges.pairs[at] == pairs[order]
        order, at = order[met], at[met]
        # With `same`, a later round may prune a pair that has matched.
        apart = np.where(outcome[at] == _PRUNED, _PRUNED, _VETOED)
        matched = np.where(left[at] == right[at], _MATCH, apart)
        outcome[at] = np.where(scores[order] >= MATCH_FROM, matched, _NO_MATCH)
        score = score.scatter(at, scores[order])
        if counted:
            step = step.scatter(at, order + 1)
    names = pl.Series(OUTCOMES).gather(outcome.astype(np.uint32))
    return blocking.frame(edges).with_columns(outcome=names, score=score, step=step)
