"""The matcher that needs no labels: weights of evidence, fitted to the records themselves."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from faster_polars.core.arrays import Bools, Floats, Ints
from faster_polars.features.comparison import KINDS, Comparison
from faster_polars.features.overrides import read_overrides
from faster_polars.features.select_features import SelectedFeatures, select_features
from faster_polars.matchers.fellegi_sunter.latent_classes import UNRELATED
from faster_polars.matchers.fellegi_sunter.mixture import Mixture, fit_mixture
from faster_polars.matchers.fellegi_sunter.model import Model
from faster_polars.matchers.fellegi_sunter.sampling import blocking_keys, sample_pairs
from faster_polars.matchers.fellegi_sunter.weights import NEVER, Weights
from faster_polars.matchers.protocol import Context, Inputs, label_groups

# Above this many records, only the candidates of some are asked for.
_ALL_CANDIDATES_UP_TO = 100_000
_SOME_RECORDS = 2_000
_EXAMPLES = 4_000
_LEAST_NEIGHBOUR_RATIO = 0.5


@dataclass(frozen=True, eq=False)
class Fitted:
    """The weights for a group of labels, and the levels of some of the sampled pairs."""

    weights: Weights
    examples: Ints
    #: The bits taken off the prior, so that one false match does not join two large entities.
    margin: float = 0.0


def fit(context: Context, inputs: Inputs) -> Model:
    """Fit a model to the records in scope. The same records and rules give the same model."""
    return Model("fellegi-sunter", tuple(part.weights for part in fit_parts(context)))


def fit_parts(context: Context) -> Iterator[Fitted]:
    """One fit for each group of labels that candidates connect."""
    records, scope = context.records, context.in_scope
    overrides = read_overrides(context.rules, records)
    if not len(scope):
        return
    some = None
    if len(scope) > _ALL_CANDIDATES_UP_TO:
        some = np.sort(np.random.default_rng(0).choice(scope, _SOME_RECORDS, replace=False))
    left, right = context.candidates(some)
    for labels, numbers in label_groups(context, left, right):
        row = np.full(len(records), -1)
        row[numbers] = np.arange(len(numbers))
        selected, inside = select_features(records, numbers, overrides), row[left] >= 0
        yield _fit(selected, labels, (row[left[inside]], row[right[inside]]))


def _fit(
    selected: SelectedFeatures, labels: tuple[str, ...], candidates: tuple[Ints, Ints]
) -> Fitted:
    features, size = selected.features, len(selected.features.numbers)
    if size < 2 or not features.comparisons:
        return Fitted(Weights(labels, (), NEVER, (), np.zeros(0), (), 0), np.zeros((0, 0), int))
    sample = sample_pairs(size, list(blocking_keys(selected)), candidates)
    levels = features.levels(features.numbers[sample.left], features.numbers[sample.right])
    mixture = fit_mixture(selected, sample, levels, size)
    # A record has as many chances to join an entity as that has members, so raise the threshold.
    margin = math.log2(max(1, 2 * mixture.pairs[:UNRELATED].sum() / size)) * (
        not selected.identifying_only
    )
    examples = levels[:, :: 1 + len(sample.left) // _EXAMPLES]
    return Fitted(_weigh(selected, mixture, labels, margin), examples, margin)


def _weigh(
    selected: SelectedFeatures, mixture: Mixture, labels: tuple[str, ...], margin: float
) -> Weights:
    pairs, kept = mixture.pairs, np.flatnonzero(mixture.pairs)
    sides = kept[kept < UNRELATED], kept[kept >= UNRELATED]
    matches, others = (pairs[side].sum() for side in sides)
    shares = pairs[kept] / np.where(kept < UNRELATED, matches, others)
    evidence, classes, comparisons = [], [], tuple(selected.features.comparisons)
    for comparison, chances, seen in zip(comparisons, mixture.chances, mixture.seen, strict=True):
        m, u = ((chances[:, side] * pairs[side]).sum(1) / pairs[side].sum() for side in sides)
        ratios = _monotone(comparison, m, u, seen)
        if selected.identifying_only and comparison.sources[0].path:
            # Duplicates that are only a name often have different neighbours: cap the penalty.
            ratios = np.maximum(ratios, _LEAST_NEIGHBOUR_RATIO)
        nearest = _nearest_seen(comparison, seen)
        evidence.append(np.log2(ratios)[nearest].round(3))
        apart = np.where(kept < UNRELATED, m[:, None], u[:, None])
        classes.append(np.log2(chances[:, kept] / apart)[nearest].round(3))
    prior = round(float(np.log2(matches / others)) - margin, 3)
    tables = tuple(evidence), np.log2(shares).round(3), tuple(classes)
    return Weights(labels, comparisons, prior, *tables, len(sides[0]), features=selected.features)


def _monotone(comparison: Comparison, m: Floats, u: Floats, seen: Bools) -> Floats:
    """m / u, with levels pooled wherever a worse grade or a commoner value would count for more.

    A category is left free: the duplicates of two sources always differ in their source.
    """
    ratios = m / u
    if comparison.kind == "category":
        return ratios
    grid = np.arange(comparison.size).reshape(-1, comparison.rarities)
    chains = [chain[seen[chain]] for chain in grid]
    for chain in chains:
        ratios[chain] = _isotonic(m[chain], u[chain])
    ranked = [chains[at] for at in KINDS[comparison.kind].ranked(len(grid)) if len(chains[at])]
    m_sums, u_sums = (np.array([each[chain].sum() for chain in ranked[::-1]]) for each in (m, u))
    for chain, factor in zip(
        ranked[::-1], _isotonic(m_sums, u_sums) * u_sums / m_sums, strict=True
    ):
        ratios[chain] *= factor
    if len(equal := chains[0]):
        # Near misses among non-matches are too rare to be sampled well, and equal values are not.
        ceiling = np.full(comparison.rarities, ratios[equal[-1]])
        if comparison.kind in ("name", "person"):
            ceiling = np.interp(grid[0] + 1, equal, ratios[equal])
        ratios[grid[1:]] = np.minimum(ratios[grid[1:]], np.maximum(ceiling, 1))
    return ratios


def _isotonic(m: Floats, u: Floats) -> Floats:
    """m / u, pooled over adjacent violators."""
    pools: list[tuple[float, float, int]] = []
    for top, bottom in zip(m, u, strict=True):
        size = 1
        while pools and pools[-1][0] / pools[-1][1] > top / bottom:
            last = pools.pop()
            top, bottom, size = top + last[0], bottom + last[1], size + last[2]
        pools.append((top, bottom, size))
    return np.array([top / bottom for top, bottom, size in pools for _ in range(size)])


def _nearest_seen(comparison: Comparison, seen: Bools) -> Ints:
    """For each level, the nearest that the sample had: by grade first, and rather a weaker one."""
    grade, rarity = np.divmod(np.arange(comparison.size), comparison.rarities)
    worse, commoner = grade - grade[:, None], rarity[:, None] - rarity
    cost = 1000 * np.where(worse < 0, -100 * worse, worse) + np.abs(commoner - 0.25)
    return np.asarray(np.where(seen, cost, np.inf).argmin(1))
