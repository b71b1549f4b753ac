"""A general model at work on a graph's records."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from faster_polars.blocking.verdicts import Verdicts
from faster_polars.core.arrays import Bools, Floats, Ints, pack
from faster_polars.features.everyday.evidence import contradicted
from faster_polars.features.general.fields import parts_of, read_texts
from faster_polars.features.general.table import Compared, PairFeatures, any_of
from faster_polars.features.neighbours import ProfileColumn
from faster_polars.matchers.general import contributions
from faster_polars.matchers.general.parts import Kind, Part
from faster_polars.matchers.general.prior import Prior
from faster_polars.matchers.general.reliability import has_contact
from faster_polars.matchers.general.self_training import inputs_of, log_odds_of, probability
from faster_polars.matchers.model_parts import Needs, parts_of_records
from faster_polars.matchers.protocol import MATCH_FROM, Clustering, Context, Pairs, record_numbers
from faster_polars.planner.keys import first_equal

# Fellegi-Sunter gives a pair with few values a score near 0, where the general model gives a
# middling one, so a lower mean is enough.
_LEAST_MEAN_OF_WEIGHTS = 0.05
#: The features of one batch, by kind and by how many of that kind's pairs they are for.
Kept = dict[tuple[Kind, int], tuple[PairFeatures, Compared]]


class GeneralScorer:
    """A matcher. A pair's score is symmetric, and the same in any batch."""

    def __init__(
        self, prior: Prior, parts: Sequence[Part], known: Verdicts | None, context: Context
    ) -> None:
        self.prior, self._known, self._records = prior, known, context.records
        self._part_of = parts_of_records([*map(_needs, parts)], self._records, context.in_scope)
        self.parts = [_as_asked(part, context.clustering) for part in parts]
        in_part = self._part_of[context.in_scope]
        scopes = (context.in_scope[in_part == at] for at in range(len(parts)))
        self._weights = [
            part.weights and part.weights.bind(replace(context, in_scope=scope))
            for part, scope in zip(self.parts, scopes, strict=True)
        ]
        least = [_LEAST_MEAN_OF_WEIGHTS if each else MATCH_FROM for each in self._weights]
        self.clustering = Clustering(
            self._clean_lists if any(part.clean for part in self.parts) else None,
            lambda numbers: np.array([*least, MATCH_FROM])[self._part_of[numbers]],
            has_identical=True,
        )

    def __call__(self, pairs: Pairs) -> Floats:
        return self.score(*record_numbers(pairs))

    def score(self, left: Ints, right: Ints, kept: Kept | None = None) -> Floats:
        """The probability that each pair of records is a match. Its features go into `kept`."""
        scores = self._known.find(pack(left, right)) if self._known else np.full(len(left), np.nan)
        unknown = np.flatnonzero(np.isnan(scores))
        scores[unknown] = 0
        for at, part in enumerate(self.parts):
            mine = unknown[self._in_part(at, left[unknown], right[unknown])]
            if weights := self._weights[at]:
                scores[mine] = weights.score(left[mine], right[mine]).clip(max=probability(_SURE))
            for kind, pairs, numbers, a, b in self._by_kind(part, mine, left, right):
                if weights and not kind.correction:
                    scores[pairs] = self._checked(kind, numbers, a, b, scores[pairs])
                    continue
                features = self._features(kind, numbers)
                compared = features.compare(a, b)
                if kept is not None:
                    kept[kind, len(pairs)] = features, compared
                odds = self._log_odds(kind, compared)
                if weights:
                    odds = np.maximum(odds, log_odds_of(scores[pairs]))
                bits = self._clean_lists(numbers)
                scores[pairs] = finish(compared, odds, (bits[a], bits[b]), has_contact(features)[a])
        return scores

    def contributions(self, left: Ints, right: Ints) -> pl.DataFrame:
        """Why: `pair` (a position), `comparison`, `level` and `weight`, which sums to log2 odds."""
        frames, scores = [pl.DataFrame(schema=contributions.SCHEMA)], self.score(left, right)
        why_zero: dict[int, tuple[str, str]] = {}
        for at, part in enumerate(self.parts):
            mine = np.flatnonzero(self._in_part(at, left, right))
            weights = self._weights[at]
            if weights and not any(kind.correction for kind in part.kinds):
                # Only a score that was overruled needs the general features, for its cause.
                more = weights.contributions(left[mine], right[mine])
                frames.append(more.with_columns(pair=pl.Series(mine).gather(more["pair"])))
                mine = mine[scores[mine] == 0]
            for kind, pairs, numbers, a, b in self._by_kind(part, mine, left, right):
                compared = self._features(kind, numbers).compare(a, b)
                terms = contributions.of_model(self.prior, kind, compared, pairs)
                if weights and kind.correction:
                    theirs = log_odds_of(weights.score(left[pairs], right[pairs]))
                    led = pairs[theirs >= self._log_odds(kind, compared)]
                    terms = terms.remove(pl.col("pair").is_in(led.tolist()))
                    more = weights.contributions(left[led], right[led])
                    frames.append(more.with_columns(pair=pl.Series(led).gather(more["pair"])))
                frames.append(terms)
                bits, is_scored = self._clean_lists(numbers), bool(weights or kind.correction)
                causes = contributions.causes(compared, bits[a] & bits[b] > 0, is_scored)
                why_zero |= zip(pairs.tolist(), causes, strict=True)
        frames.append(contributions.overruling(pl.concat(frames), scores, why_zero))
        return pl.concat(frames).sort("pair", maintain_order=True)

    def described(
        self, left: Ints, right: Ints, kept: Kept
    ) -> Iterator[tuple[int, int, Ints, PairFeatures, Compared, Ints, Ints, Bools]]:
        """By part and kind: its pairs, their records and ends, and which are on one clean list."""
        for at, part in enumerate(self.parts):
            mine = np.flatnonzero(self._in_part(at, left, right))
            for kind, pairs, numbers, a, b in self._by_kind(part, mine, left, right):
                if not (found := kept.pop((kind, len(pairs)), None)):
                    found = (features := self._features(kind, numbers)), features.compare(a, b)
                bits = self._clean_lists(numbers)
                yield at, part.kinds.index(kind), pairs, *found, a, b, bits[a] & bits[b] > 0

    def _log_odds(self, kind: Kind, compared: Compared) -> Floats:
        if kind.correction is None:
            return np.full(len(compared.identical), -np.inf)
        return kind.correction(inputs_of(compared, self.prior.log_odds(compared.features)))

    def _in_part(self, at: int, left: Ints, right: Ints) -> Bools:
        inside: Bools = (self._part_of[left] == at) & (self._part_of[right] == at)
        return inside

    def _by_kind(
        self, part: Part, pairs: Ints, left: Ints, right: Ints
    ) -> Iterator[tuple[Kind, Ints, Ints, Ints, Ints]]:
        """For each kind: its pairs, their records, and the pairs' ends among those."""
        numbers, ends = np.unique([left[pairs], right[pairs]], return_inverse=True)
        kinds = (
            part.survey.kind_of(self._records, numbers)[ends.reshape(2, -1)] if len(pairs) else ()
        )
        for at, kind in enumerate(part.kinds if len(pairs) else ()):
            if len(mine := pairs[(np.array(kinds) == at).all(axis=0)]):
                numbers, ends = np.unique([left[mine], right[mine]], return_inverse=True)
                a, b = ends.reshape(2, -1)
                yield kind, mine, numbers, a, b

    def _features(self, kind: Kind, numbers: Ints) -> PairFeatures:
        texts = read_texts(self._records, numbers, [each.source for each in kind.fields])
        return PairFeatures(kind.fields, texts, kind.counts)

    def _checked(self, kind: Kind, numbers: Ints, a: Ints, b: Ints, scores: Floats) -> Floats:
        """Fellegi-Sunter's scores, with 0 for a contradicted match and 1 for identical records."""
        own = [each for each in kind.fields if each.is_own]
        texts = read_texts(self._records, numbers, [each.source for each in own])
        if len(at := np.flatnonzero(scores >= MATCH_FROM)):
            roles = {str(each): each.role for each in own}
            scores[at[contradicted(texts, roles, a[at], b[at])]] = 0
        texts = pl.DataFrame([texts[str(each)] for each in own if each.m])
        copy = first_equal(texts.get_columns())
        has_value = any_of(texts.select(pl.all().is_not_null()))
        return np.where((copy[a] == copy[b]) & has_value[a], 1.0, scores)

    def _clean_lists(self, numbers: Ints) -> Ints:
        """A bit for each record that is on a list without duplicates of its own."""
        bits = np.zeros(len(numbers), np.int64)
        for at, part in enumerate(self.parts):
            if part.clean and len(mine := np.flatnonzero(self._part_of[numbers] == at)):
                bits[mine] = list_bits(part)[part.survey.list_of(self._records, numbers[mine])]
        return bits


_SURE = np.array(np.inf)


def list_bits(part: Part) -> Ints:
    """For each list and then for none, its bit if it is clean."""
    return np.array([*((name in part.clean) << at for at, name in enumerate(part.lists)), 0])


def finish(compared: Compared, log_odds: Floats, bits: tuple[Ints, Ints], contact: Bools) -> Floats:
    """Scores from log odds. `bits` has each end's list, if that has no duplicates of its own.

    Two rows of such a list match only if identical, with a contact. Nor does a kind without a model
    link such lists: an equal address does not say whose it is.
    """
    is_scored = np.isfinite(log_odds)
    scores = probability(log_odds) * (~compared.contradicted & is_scored)
    scores[compared.identical] = 1
    is_barred = (bits[0] & bits[1] > 0) | (~is_scored & (bits[0] > 0) & (bits[1] > 0))
    scores[is_barred & ~(compared.identical & contact)] = 0
    return scores


def _as_asked(part: Part, clustering: str) -> Part:
    if clustering == "auto":
        return part
    return replace(part, clean=part.lists if clustering == "assignment" else ())


def _needs(part: Part) -> Needs:
    columns = [p for kind in part.kinds for each in kind.fields for p in parts_of(each.source)]
    return part.labels, [*([ProfileColumn(part.source)] if part.source else []), *columns]
