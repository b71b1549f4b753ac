"""The table of pairs: the outcome of each candidate that a run loaded."""

import numpy as np
import polars as pl

from faster_polars.blocking.edges import Edges
from faster_polars.core import memory
from faster_polars.core.arrays import Floats, Ints
from faster_polars.core.spilled import CHUNK, spilled_frame
from faster_polars.matchers.protocol import MATCH_FROM
from faster_polars.scheduling.resolver import Resolver

OUTCOMES = ("pruned", "unvisited", "inferred", "no_match", "match", "vetoed")
_PRUNED, _UNVISITED, _INFERRED, _NO_MATCH, _MATCH, _VETOED = range(len(OUTCOMES))
_BYTES_EACH = 400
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
    edges = resolver.frontier.seen()
    spans = memory.parts(len(edges), _BYTES_EACH, 4 * CHUNK)
    return spilled_frame(_outcomes(resolver, edges[span]) for span in spans)


def _comparisons(resolver: Resolver, edges: Edges) -> tuple[Ints, Floats, Ints]:
    """The pairs that were compared, from the first of these edges to the last; and their steps."""
    assert resolver.scorer
    found, done = [], 0
    for pairs, scores in resolver.scorer.log.parts():
        at = np.flatnonzero((pairs >= edges.pairs[0]) & (pairs <= edges.pairs[-1]))
        found.append((pairs[at], scores[at], at + done + 1))
        done += len(pairs)
    pairs, scores, steps = (np.concatenate(each) for each in zip(*found, strict=True))
    return pairs, scores, steps


def _outcomes(resolver: Resolver, edges: Edges) -> pl.DataFrame:
    assert resolver.frontier
    blocking = resolver.frontier.blocking
    left, right = (resolver.entity[end] for end in edges.ends)
    outcome = np.where((left >= 0) | (right >= 0), np.int8(_INFERRED), np.int8(_UNVISITED))
    if (threshold := resolver.job.settings.threshold) is not None:
        outcome[edges.weight < threshold] = _PRUNED
    score = pl.repeat(None, len(edges), dtype=pl.Float64, eager=True)
    step = pl.repeat(None, len(edges), dtype=pl.Int64, eager=True)
    verdicts: list[tuple[Ints, Floats, Ints | None]]
    verdicts = [(resolver.decisions.pairs, resolver.decisions.scores, None)]
    if resolver.scorer and len(edges):
        verdicts.append(_comparisons(resolver, edges))
    for pairs, scores, steps in verdicts:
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
        if steps is not None:
            step = step.scatter(at, steps[order])
    names = pl.Series(OUTCOMES).gather(outcome.astype(np.uint32))
    frame = blocking.frame(edges).with_columns(outcome=names, score=score, step=step)
    if second := resolver.second:
        first = pl.Series(second.first.find(edges.pairs), nan_to_null=True)
        frame = frame.with_columns(first_score=pl.when(pl.col("step").is_not_null()).then(first))
    return frame
