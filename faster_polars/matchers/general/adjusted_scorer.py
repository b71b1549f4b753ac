"""A general model's scores with the adjustments that labelled pairs gave."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from faster_polars.core.arrays import Floats, Ints, pack_unordered, unpack
from faster_polars.matchers.general import contributions
from faster_polars.matchers.general.adjustment import (
    CASES,
    Adjustment,
    Examples,
    Key,
    inputs_for,
    scores_of,
)
from faster_polars.matchers.general.posterior import posteriors
from faster_polars.matchers.general.reliability import has_contact
from faster_polars.matchers.general.rivals import Rivals
from faster_polars.matchers.general.scorer import GeneralScorer, Kept
from faster_polars.matchers.general.tuning import sample_of
from faster_polars.matchers.protocol import Clustering, Context, Pairs, record_numbers

_MOST_BITS = 20.0


class AdjustedScorer:
    """A matcher. As before the adjustments, a pair's score is the same in any batch."""

    def __init__(self, plain: GeneralScorer, adjustments: Mapping[Key, Adjustment]) -> None:
        self._plain, self._adjustments = plain, adjustments
        self.clustering = with_labels(plain.clustering, adjustments)

    def __call__(self, pairs: Pairs) -> Floats:
        return self.score(*record_numbers(pairs))

    def score(self, left: Ints, right: Ints) -> Floats:
        scores, found = scored_examples(self._plain, left, right)
        for key, examples in found.items():
            if adjustment := self._adjustments.get(key):
                scores[examples.at] = scores_of(key.case, adjustment(examples))
        return scores

    def contributions(self, left: Ints, right: Ints) -> pl.DataFrame:
        before, after = self._plain.score(left, right), self.score(left, right)
        return with_labels_term(self._plain.contributions(left, right), before, after)


def with_labels(clustering: Clustering, adjustments: Mapping[Key, Adjustment]) -> Clustering:
    """The clustering that suits the adjusted scores."""
    shares = (each.unscored_share for key, each in adjustments.items() if key.case == "scored")
    return replace(clustering, unscored_weight=clustering.unscored_weight * max(shares, default=1))


def with_labels_term(terms: pl.DataFrame, before: Floats, after: Floats) -> pl.DataFrame:
    """The terms of the scores `before`, and one more for each score that the labels changed."""
    at = np.flatnonzero(after != before)
    sums = np.bincount(terms["pair"], terms["weight"], len(after))[at]
    with np.errstate(divide="ignore"):
        bits = np.log2(after[at]) - np.log2(1 - after[at])
    bits = np.nan_to_num(bits, posinf=_MOST_BITS, neginf=-_MOST_BITS)
    columns = at, ["labels"] * len(at), ["as on like pairs"] * len(at), bits - sums
    added = pl.DataFrame(columns, contributions.SCHEMA, orient="col")
    return pl.concat([terms, added]).sort("pair", maintain_order=True)


def scored_examples(
    scorer: GeneralScorer, left: Ints, right: Ints
) -> tuple[Floats, dict[Key, Examples]]:
    """Some pairs' scores without labels, and those pairs that labels can change.

    Records of two kinds, and those of a list without duplicates, stay apart.
    """
    kept: Kept = {}
    scores, found = scorer.score(left, right, kept), {}
    described = scorer.described(left, right, kept)
    for part, kind, pairs, features, compared, a, b, on_one_list in described:
        is_open = ~on_one_list | (compared.identical & has_contact(features)[a])
        own, prior = scores[pairs], scorer.prior.log_odds(compared.features)
        is_identical = is_open & (own == 1)
        is_ruled_out = is_open & (own == 0)
        cases = is_open & ~is_identical & ~is_ruled_out, is_identical, is_ruled_out
        known = features.names.unique().sort()
        code = known.search_sorted(features.names).to_numpy().astype(np.int32)
        both = pack_unordered(code[a], code[b])
        for case, inside in zip(CASES, cases, strict=True):
            if inside.any():
                distinct, name = np.unique(both[inside], return_inverse=True)
                one, other = (known.gather(each) for each in unpack(distinct))
                # A tab sorts before any letter of a name, so these are still in order.
                names = (one + "\t" + other).to_list()
                inputs = inputs_for(case, compared, prior, own)[:, inside]
                inputs = np.ascontiguousarray(inputs)
                found[Key(part, kind, case)] = Examples(case, pairs[inside], inputs, names, name)
    return scores, found


def learn(scorer: GeneralScorer, context: Context, labels: pl.DataFrame) -> dict[Key, Adjustment]:
    """The adjustments that some labels call for. `labels` is as `read_verdicts` gives it."""
    if labels.is_empty():
        return {}

    def compared(pairs: Ints) -> dict[Key, Examples]:
        return scored_examples(scorer, *unpack(pairs))[1]

    rivals = None
    if lists := scorer.clustering.lists:
        ends, bits = context.candidates(None), lists(np.arange(len(context.records)))
        rivals = Rivals(*ends, scorer.score(*ends), bits)
    sample = sample_of(context, scorer.score, rivals, compared)
    learned = posteriors(labels, scorer.parts, rivals, compared, sample)
    return {key: each.adjustment for key, each in learned.items()}
