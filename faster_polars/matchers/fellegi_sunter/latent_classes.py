"""The latent classes of pairs, and the constraints on what each agrees in.

Within a class, comparisons are independent. With one class of matches and one of non-matches that
is Fellegi and Sunter's model, which takes any pair that agrees in several ways for a match: a
household, an author's papers, the shops of one street. Here such pairs have classes of their own.

- MATCHES mostly agree in the identifying field.
- CHANGED are matches too: people who kept their name and a code, and changed much else at once.
- UNRELATED pairs agree only by chance.
- SAME_NAME pairs agree in no other distinctive property more than by chance.
- SIMILAR pairs exist where matches mostly join two sources. They may agree in anything, but are as
  common within a source as across, which is how they are counted.
- SAME_TITLE pairs exist where records have a title and a year, such as a paper and its later
  version. They share the year, or a code such as the pages, only by chance.
- RELATED pairs, in several classes, agree in the identifying field no more than by chance.
"""

import numpy as np

from faster_polars.core.arrays import Floats, Ints
from faster_polars.features.comparison import MISSING
from faster_polars.features.select_features import SelectedFeatures
from faster_polars.features.values import Values

#: The classes before `UNRELATED` are matches. All from `RELATED` on are related pairs.
MATCHES, CHANGED, UNRELATED, SAME_NAME, SIMILAR, SAME_TITLE, RELATED = range(7)
TINY = 1e-12

# The strength of the priors, in pairs.
_MATCH_PAIRS, _NON_MATCH_PAIRS, _SHAPE_PAIRS, _UNRELATED_PAIRS = 4, 10, 30, 30
_UNINFORMATIVE_PAIRS = 200
_PRIOR_SHARE = 0.01
# The most that matches may differ in a comparison.
_YEAR_DIFFERS, _PERSON_DIFFERS, _NAME_DIFFERS, _PROPERTY_DIFFERS = 0.05, 0.15, 0.3, 0.6
# Matches that differ in the identifying field count less, or they would absorb the related pairs.
_OTHER_NAME_WEIGHT = 0.7
_SAME_NAME_IN_A_FAMILY = 0.02
_LEAST_UNRELATED = 0.02
_LEAST_WITHIN_SOURCE = 0.0005
_FEW_RECORDS = 16


class ComparisonPrior:
    """One comparison's priors and constraints. Its tables have a row per level."""

    def __init__(self, selected: SelectedFeatures, at: int, levels: Ints, weights: Floats) -> None:
        comparison, kind = selected.features.comparisons[at], selected.counted[at]
        self.at, self.identifying = at, at == selected.identifying
        self.category = comparison.kind == "category" and not comparison.sources[0].path
        #: Whether this is the category that names each record's source.
        self.is_source = False
        #: If so, the share of the matches that lie within one source.
        self.within = 0.0
        self.uninformative = False
        self._distinctive, self.year = selected.distinctive[at], at == selected.year
        self.is_code = self._distinctive and comparison.kind in ("code", "handle", "number")
        self._grades = count = len(comparison.grades)
        grade, rarity = np.divmod(np.arange(comparison.size), comparison.rarities)
        self.agreeing = grade == 0 if self.year else np.isin(grade, kind.agreeing)
        self.differing = grade >= (1 if self.year else count - kind.differing)
        #: The levels that are plausible for a match. Titles are reworded more than names are.
        self.plausible = ~self.differing if comparison.kind in ("text", "people") else self.agreeing
        self._equal, self._last = grade == 0, grade == count - 1

        present = levels != MISSING
        sampled = np.bincount(levels[present], minlength=len(grade))
        self.seen = sampled > 0
        population = np.bincount(levels[present], weights[present], len(grade))
        self._population = population.astype(np.float64) + TINY
        self.overall = _shares(self._population)
        by_grade = np.concatenate([[0.55], 0.35 * _shares(0.7 ** np.arange(count - 2.0)), [0.1]])
        within = sampled / np.maximum(np.bincount(grade, sampled), 1)[grade]
        self._prior = _shares(by_grade)[grade] * within + TINY
        self._by_chance: Floats | None = None
        if self.identifying and selected.identifying_only:
            total = comparison.frequencies.total
            self._by_chance = np.minimum(total / 4.0 ** (rarity + 1), 1)
            if comparison.kind in ("code", "number"):
                few = self._equal & (total / 4.0**rarity <= _FEW_RECORDS)
                expected = total**2 / 2 * _collision(kind.values)
                share = expected / max(self._population[few].sum(), TINY)
                self._by_chance[few] = np.minimum(self._by_chance[few], share)

        self.differs = 1.0
        if self.identifying:
            self.differs = _PERSON_DIFFERS if selected.people else _NAME_DIFFERS
        elif self.year:
            self.differs = _YEAR_DIFFERS
        elif self._distinctive and comparison.kind != "number":
            self.differs = _PROPERTY_DIFFERS

    def mark_uninformative(self) -> None:
        """Expect matches to agree in it only by chance, until the pairs show otherwise."""
        self._prior, self.differs = self.overall, 1.0
        self._distinctive = self.is_code = False
        self.uninformative = True

    def start(self, seeds: list[int]) -> Floats:
        """Initial chances. Each related class shares one comparison, or (for -1 and -2) most."""
        unrelated, matches = self.overall, self._prior
        if self.identifying:
            apart = _shares((matches + unrelated) * ~self.agreeing) + unrelated * self.agreeing
            return np.stack([matches, matches, unrelated, *[matches] * 3, *[apart] * len(seeds)], 1)
        related = [{self.at: 0.99, -1: 0.7, -2: 0.95}.get(seed, 0.2) for seed in seeds]
        similarity = np.array([1, 0.5, 0, 0.1, 0, 0.7, *related])
        return np.asarray(np.outer(matches, similarity) + np.outer(unrelated, 1 - similarity))

    def count(self, patterns: Ints, shares: Floats) -> Floats:
        """The pairs of each class at each level. In the patterns, 0 is missing and 1 level 0."""
        counts = np.zeros((len(self.seen), len(shares)))
        for at in np.flatnonzero(shares.any(1)):
            counts[:, at] = np.bincount(patterns, shares[at], len(counts) + 1)[1:]
        return counts

    def update(self, counts: Floats, shrinkage: float) -> Floats:
        """The chance of each level in each class, from the pairs that it is expected to hold."""
        matching = counts[:, MATCHES] + self.identifying * counts[:, CHANGED]
        matches = self._matches(matching, shrinkage)
        unrelated, agreeing = self._unrelated(counts[:, UNRELATED]), self.agreeing
        between = (matches + unrelated) / 2
        table = self._smoothed(counts, between) + _NON_MATCH_PAIRS * between[:, None]
        table /= table.sum(0)
        if self.identifying:
            table[:, CHANGED] = matches
            related = table[:, RELATED:]
            same_name = _SAME_NAME_IN_A_FAMILY * related[~agreeing & ~self._last].sum(0)
            alike = np.outer(matches, same_name)
            # Related pairs get at most half of the other pairs with an equal identifying field,
            # or they would absorb a table's few duplicates.
            expected = alike[self._equal].sum(0) @ counts[:, RELATED:].sum(0)
            others = max(self._population[self._equal].sum() - 1, 0)
            alike[self._equal] *= min(1, others / 2 / max(expected, TINY))
            related[agreeing] = unrelated[agreeing, None] + alike[agreeing]
            related /= np.maximum(related.sum(0), 1)
        elif self._distinctive:
            table[self.plausible, SAME_NAME] = unrelated[self.plausible]
        if self.year or self.is_code:
            later = _shares(table[:, SAME_TITLE] * ~agreeing) * unrelated[~agreeing].sum()
            table[:, SAME_TITLE] = np.where(agreeing, unrelated, later)
        if self.is_source:
            within = _shares(self.overall * agreeing) * max(self.within, _LEAST_WITHIN_SOURCE)
            matches = within + _shares(matches * ~agreeing) * (1 - within.sum())
            table[:, CHANGED], table[:, SAME_NAME:] = matches, self.overall[:, None]
        if self.uninformative:
            table[:, CHANGED], table[:, SAME_NAME:] = matches, unrelated[:, None]
        table[:, MATCHES], table[:, UNRELATED] = matches, unrelated
        return np.asarray(np.maximum(table, TINY**2))

    def is_unchanged_code(self, chances: Floats) -> bool:
        return self.is_code and bool(chances[self.agreeing, CHANGED].sum() > 0.6)

    def _smoothed(self, counts: Floats, guide: Floats) -> Floats:
        """Keep each grade's count, but spread a small one over its levels as the guide does."""
        grid = counts.reshape(self._grades, -1, counts.shape[1])
        shape, totals = guide.reshape(self._grades, -1, 1), grid.sum(1, keepdims=True)
        spread = grid + _SHAPE_PAIRS * shape / shape.sum(1, keepdims=True)
        return np.reshape(spread * totals / (totals + _SHAPE_PAIRS), counts.shape)

    def _matches(self, counts: Floats, shrinkage: float) -> Floats:
        if self.identifying:
            counts = np.where(self.differing, _OTHER_NAME_WEIGHT * counts, counts)
        strength = _UNINFORMATIVE_PAIRS if self.uninformative else _MATCH_PAIRS
        trust = counts.sum() / (counts.sum() + strength) * (1 - _PRIOR_SHARE)
        trust *= 1 - shrinkage * self._distinctive
        found = _shares(self._smoothed(counts[:, None], self._prior)[:, 0])
        chances: Floats = trust * found + (1 - trust) * self._prior
        if (excess := chances[self.differing].sum() - self.differs) > TINY:
            chances[self.differing] *= self.differs / (self.differs + excess)
            chances[~self.differing] += excess * self._prior[~self.differing]
        return chances

    def _unrelated(self, counts: Floats) -> Floats:
        pairs = np.maximum(counts, _LEAST_UNRELATED * self._population)
        if self._by_chance is not None:
            # A lone name collides only as often as the frequencies of its words allow.
            most = np.where(self.agreeing, self._population * self._by_chance, np.inf)
            pairs = np.minimum(pairs, most)
        pairs += np.minimum(self._population, 1) * ~self.agreeing
        if not self.category:
            # A handful of rows cannot show how seldom unrelated pairs agree.
            pairs[self._last.argmax()] += _UNRELATED_PAIRS
        return _shares(pairs + self.overall)


def _collision(values: Values) -> float:
    """The chance that two codes are equal by accident: one in as many as could be written."""
    if values.numbers is not None:
        return float(1 / (1 + np.ptp(values.numbers)))
    return float(10.0 ** -np.average(values.lengths, weights=values.counts))


def _shares(amounts: Floats) -> Floats:
    return np.asarray(amounts / max(amounts.sum(), TINY))
