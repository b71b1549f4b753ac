"""The classes of pairs, and what each may and may not agree on.

Within a class, comparisons are independent. With matches and strangers alone that is Fellegi and
Sunter's model, which takes whatever agrees in several ways for a match: a household, an author's
papers, the shops of one street. Here such pairs have classes of their own:

- relatives agree on the headline no more than by chance, whereas matches mostly must;
- namesakes agree on no other distinctive property more than by chance;
- editions exist where records have a title and a year. They share the year, or a code such as
  the pages, only by chance;
- siblings exist where matches mostly join two lists. They may agree on anything, but like all
  look-alikes they are as common within a list as across, which is how they are counted.

Movers are matches too: people who kept their name and some code, and changed much else at once.
"""

import numpy as np

from faster_polars.core.arrays import Floats, Ints
from faster_polars.features.comparison import KINDS, MISSING
from faster_polars.features.select_features import Design
from faster_polars.features.values import Values

#: The classes before the strangers are matches. All from `RELATIVES` on are kinds of relatives.
MATCHES, MOVERS, STRANGERS, NAMESAKES, SIBLINGS, EDITIONS, RELATIVES = range(7)
TINY = 1e-12

# The strength of the priors, in pairs.
_MATCH_PAIRS, _LOOKALIKE_PAIRS, _SHAPE_PAIRS, _STRANGER_PAIRS = 4, 10, 30, 30
_IDLE_PAIRS = 200
_PRIOR_SHARE = 0.01
# The most that matches may differ in a comparison.
_YEAR_DIFFERS, _PERSON_DIFFERS, _HEADLINE_DIFFERS, _PROPERTY_DIFFERS = 0.05, 0.15, 0.3, 0.6
# Matches with another headline are counted at a discount, lest they absorb the relatives.
_HEADLINE_DISCOUNT = 0.7
_SAME_NAME_IN_A_FAMILY = 0.02
_STRANGERS_AT_LEAST = 0.02
_WITHIN_A_LIST = 0.0005
_FEW_HOLDERS = 16


class ComparisonPrior:
    """One comparison's priors and constraints. Its tables have a row per level."""

    def __init__(self, design: Design, at: int, levels: Ints, weights: Floats) -> None:
        comparison, kind = design.comparisons[at], KINDS[design.comparisons[at].kind]
        self.at, self.headline = at, at == design.headline
        self.category = comparison.kind == "category" and not comparison.sources[0].path
        #: Whether this is the category that says which list a record is on.
        self.names_lists = False
        #: If so, the share of the matches that lie within one list.
        self.within = 0.0
        self.idle = False
        self._distinctive, self.year = design.distinctive[at], at == design.year
        self.coded = self._distinctive and comparison.kind in ("code", "handle", "number")
        self._grades = count = len(comparison.grades)
        grade, rarity = np.divmod(np.arange(comparison.size), comparison.rarities)
        self.agreeing = grade == 0 if self.year else np.isin(grade, kind.agreeing)
        self.differing = grade >= (1 if self.year else count - kind.differing)
        #: The levels at which matches may well be. Sellers reword a title more than people a name.
        self.credible = ~self.differing if comparison.kind in ("text", "people") else self.agreeing
        self._equal, self._last = grade == 0, grade == count - 1

        present = levels != MISSING
        sampled = np.bincount(levels[present], minlength=len(grade))
        self.seen = sampled > 0
        population = np.bincount(levels[present], weights[present], len(grade))
        self._population = population.astype(np.float64) + TINY
        self.anyone = _normal(self._population)
        by_grade = np.concatenate([[0.55], 0.35 * _normal(0.7 ** np.arange(count - 2.0)), [0.1]])
        within = sampled / np.maximum(np.bincount(grade, sampled), 1)[grade]
        self._prior = _normal(by_grade)[grade] * within + TINY
        self._by_chance: Floats | None = None
        if self.headline and design.alone:
            total = comparison.frequencies.total
            self._by_chance = np.minimum(total / 4.0 ** (rarity + 1), 1)
            if comparison.kind in ("code", "number"):
                few = self._equal & (total / 4.0**rarity <= _FEW_HOLDERS)
                expected = total**2 / 2 * _collision(design.comparators[at].values)
                share = expected / max(self._population[few].sum(), TINY)
                self._by_chance[few] = np.minimum(self._by_chance[few], share)

        self.differs = 1.0
        if self.headline:
            self.differs = _PERSON_DIFFERS if design.people else _HEADLINE_DIFFERS
        elif self.year:
            self.differs = _YEAR_DIFFERS
        elif self._distinctive and comparison.kind != "number":
            self.differs = _PROPERTY_DIFFERS

    def expect_nothing(self) -> None:
        """Take this for a property of the record and not of its entity, until pairs show more."""
        self._prior, self.differs = self.anyone, 1.0
        self._distinctive = self.coded = False
        self.idle = True

    def start(self, seeds: list[int]) -> Floats:
        """Each kind of relatives starts out sharing one comparison, or (for -1) most."""
        strangers, matches = self.anyone, self._prior
        if self.headline:
            apart = _normal((matches + strangers) * ~self.agreeing) + strangers * self.agreeing
            return np.stack([matches, matches, strangers, *[matches] * 3, *[apart] * len(seeds)], 1)
        relatives = [{self.at: 0.99, -1: 0.7, -2: 0.95}.get(seed, 0.2) for seed in seeds]
        likeness = np.array([1, 0.5, 0, 0.1, 0, 0.7, *relatives])
        result: Floats = np.outer(matches, likeness) + np.outer(strangers, 1 - likeness)
        return result

    def count(self, patterns: Ints, shares: Floats) -> Floats:
        """The pairs of each class at each level. In the patterns, 0 is missing and 1 level 0."""
        counts = np.zeros((len(self.seen), len(shares)))
        for at in np.flatnonzero(shares.any(1)):
            counts[:, at] = np.bincount(patterns, shares[at], len(counts) + 1)[1:]
        return counts

    def update(self, counts: Floats, doubt: float) -> Floats:
        """The chance of each level in each class, from the pairs that it is expected to hold."""
        matches = self._matches(counts[:, MATCHES] + self.headline * counts[:, MOVERS], doubt)
        strangers, agreeing = self._strangers(counts[:, STRANGERS]), self.agreeing
        between = (matches + strangers) / 2
        table = self._shaped(counts, between) + _LOOKALIKE_PAIRS * between[:, None]
        table /= table.sum(0)
        if self.headline:
            table[:, MOVERS] = matches
            relatives = table[:, RELATIVES:]
            namesakes = _SAME_NAME_IN_A_FAMILY * relatives[~agreeing & ~self._last].sum(0)
            alike = np.outer(matches, namesakes)
            # Lest they explain away a table's few copies, relatives get at most half of the
            # other pairs with an equal headline.
            expected = alike[self._equal].sum(0) @ counts[:, RELATIVES:].sum(0)
            others = max(self._population[self._equal].sum() - 1, 0)
            alike[self._equal] *= min(1, others / 2 / max(expected, TINY))
            relatives[agreeing] = strangers[agreeing, None] + alike[agreeing]
            relatives /= np.maximum(relatives.sum(0), 1)
        elif self._distinctive:
            table[self.credible, NAMESAKES] = strangers[self.credible]
        if self.year or self.coded:
            later = _normal(table[:, EDITIONS] * ~agreeing) * strangers[~agreeing].sum()
            table[:, EDITIONS] = np.where(agreeing, strangers, later)
        if self.names_lists:
            within = _normal(self.anyone * agreeing) * max(self.within, _WITHIN_A_LIST)
            matches = within + _normal(matches * ~agreeing) * (1 - within.sum())
            table[:, MOVERS], table[:, NAMESAKES:] = matches, self.anyone[:, None]
        if self.idle:
            table[:, MOVERS], table[:, NAMESAKES:] = matches, strangers[:, None]
        table[:, MATCHES], table[:, STRANGERS] = matches, strangers
        result: Floats = np.maximum(table, TINY**2)
        return result

    def is_kept_by_movers(self, chances: Floats) -> bool:
        return self.coded and bool(chances[self.agreeing, MOVERS].sum() > 0.6)

    def _shaped(self, counts: Floats, guide: Floats) -> Floats:
        """Keep each grade's count, but spread a small one over its levels as the guide does."""
        grid = counts.reshape(self._grades, -1, counts.shape[1])
        shape, totals = guide.reshape(self._grades, -1, 1), grid.sum(1, keepdims=True)
        spread = grid + _SHAPE_PAIRS * shape / shape.sum(1, keepdims=True)
        result: Floats = (spread * totals / (totals + _SHAPE_PAIRS)).reshape(counts.shape)
        return result

    def _matches(self, counts: Floats, doubt: float) -> Floats:
        if self.headline:
            counts = np.where(self.differing, _HEADLINE_DISCOUNT * counts, counts)
        strength = _IDLE_PAIRS if self.idle else _MATCH_PAIRS
        trust = counts.sum() / (counts.sum() + strength) * (1 - _PRIOR_SHARE)
        trust *= 1 - doubt * self._distinctive
        found = _normal(self._shaped(counts[:, None], self._prior)[:, 0])
        chances: Floats = trust * found + (1 - trust) * self._prior
        if (excess := chances[self.differing].sum() - self.differs) > TINY:
            chances[self.differing] *= self.differs / (self.differs + excess)
            chances[~self.differing] += excess * self._prior[~self.differing]
        return chances

    def _strangers(self, counts: Floats) -> Floats:
        pairs = np.maximum(counts, _STRANGERS_AT_LEAST * self._population)
        if self._by_chance is not None:
            # A lone name collides only as often as the frequencies of its words allow.
            most = np.where(self.agreeing, self._population * self._by_chance, np.inf)
            pairs = np.minimum(pairs, most)
        pairs += np.minimum(self._population, 1) * ~self.agreeing
        if not self.category:
            # A handful of rows cannot show how seldom strangers agree.
            pairs[self._last.argmax()] += _STRANGER_PAIRS
        return _normal(pairs + self.anyone)


def _collision(values: Values) -> float:
    """The chance that two codes are equal by accident: one in as many as could be written."""
    if values.numbers is not None:
        return float(1 / (1 + np.ptp(values.numbers)))
    return float(10.0 ** -np.average(values.lengths, weights=values.holders))


def _normal(amounts: Floats) -> Floats:
    result: Floats = amounts / max(amounts.sum(), TINY)
    return result
