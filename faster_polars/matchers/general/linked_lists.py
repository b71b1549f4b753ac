"""Adapting the prior to lists on each of which an entity has one record at most."""

from typing import NamedTuple

import numpy as np

from faster_polars.core.arrays import Bools, Floats, Ints
from faster_polars.core.linkage import average_link
from faster_polars.features.general.fields import are_people
from faster_polars.features.general.table import Table
from faster_polars.matchers.general.observation import Observation
from faster_polars.matchers.general.one_table import LEAST_MATCHES, best_of, threshold_by_share
from faster_polars.matchers.general.self_training import Correction, probability, self_train

_ROUNDS, _RIDGE = 4, 3.0
# Decoys say nothing unless this share of the shortest list is matched.
_LEAST_SHARE = 0.1
# Among strangers alone the estimate nears this, as any record's best partner beats its second.
_LEAST_F1 = 0.77
_FEW, _WIDE_GAP = 0.1, 5.0
_HOPELESS = -7.0
_CLEAR, _PLAUSIBLE = 2.0, -3.0
# A list has duplicates of its own if this share of its matched records has a clear one. Variants
# of a product look alike, and people who share a mailbox or an identifier seldom just do.
_OWN_SHARE, _OWN_SHARE_OF_CONTACTS, _OWN_SHARE_OF_PEOPLE = 0.2, 0.03, 0.004


class Cut(NamedTuple):
    """A threshold, with the estimated true matches above it and the estimated F1."""

    threshold: float
    matches: float
    f1: float
    #: The share of the matches whose second-best partner scores almost as high.
    contested: float = 0.0


def has_own_duplicates(seen: Observation, prior: Floats, at: int) -> tuple[int, int]:
    """Of a list's records with a plausible match elsewhere: how many have a clear one at home,
    and how many may.

    Only records with two rare values count, since namesakes are common on any long list.
    """
    clear = ((prior >= _CLEAR) & ~seen.compared.contradicted) | seen.compared.identical
    people = are_people(seen.fields)
    clear |= seen.anchors & people
    across, size = seen.lists[seen.left] != seen.lists[seen.right], len(seen.numbers)
    away, home = (
        np.isfinite(best_of(size, seen.left[side], seen.right[side], prior[side]))
        for side in ((prior >= _PLAUSIBLE) & across, clear & ~across)
    )
    counted = (seen.lists == at) & (seen.rare_values >= 2) & (away | seen.has_contact)
    most = (_OWN_SHARE_OF_PEOPLE if people else _OWN_SHARE_OF_CONTACTS) * counted.sum()
    if not seen.has_contact.any():
        most = max(_OWN_SHARE * counted.sum(), 4)
    return int((counted & home).sum()), int(most)


def adapt(seen: Observation, inputs: Table) -> tuple[Correction, Cut | None]:
    """Self-train on a greedy assignment, for as long as the estimated F1 does not fall."""
    across = seen.lists[seen.left] != seen.lists[seen.right]
    at = np.flatnonzero(across & ~seen.compared.contradicted)
    fallback = threshold_by_share(seen, np.where(across, inputs[0], -np.inf), among=_shortest(seen))
    size, left, right, inputs = len(seen.numbers), seen.left[at], seen.right[at], inputs[:, at]
    correction = Correction.initial(inputs)
    kept: tuple[Correction, Cut | None] = correction.cut_at(fallback), None
    for _ in range(_ROUNDS):
        log_odds = correction(inputs)
        scores = probability(log_odds / 8)  # Flattened, so that none are tied at the top.
        root = average_link(size, left, right, scores, 0.1, lists=1 << seen.lists.clip(0))
        assigned = root[left] == root[right]
        cut = _cut_by_decoys(seen, left, right, log_odds, assigned)
        least = max(LEAST_MATCHES, _LEAST_SHARE * (_shortest(seen) & seen.whole).sum())
        if cut.matches < least or (kept[1] and cut.f1 < kept[1].f1 - 0.01):
            break
        if kept[1] is None and cut.f1 < _LEAST_F1:
            return kept[0], cut
        same = assigned & (log_odds >= cut.threshold)
        # A match's rivals are the non-matches, unless they tie with it.
        held = best_of(size, left[same], right[same], log_odds[same])
        rivals = log_odds < np.maximum(held[left], held[right])
        rivals &= (log_odds != held[left]) & (log_odds != held[right])
        rival = best_of(size, left[rivals], right[rivals], log_odds[rivals])
        margins = log_odds[same] - np.maximum(rival[left[same]], rival[right[same]])
        kept = correction.cut_at(cut.threshold), cut._replace(contested=(margins < _CLEAR).mean())
        correction = self_train(inputs, same, 1.0 * (same | rivals), _RIDGE)
    return kept


def _shortest(seen: Observation) -> Bools:
    counts = np.bincount(seen.lists.clip(0))
    on_it: Bools = seen.lists == np.where(counts, counts, len(seen.lists) + 1).argmin()
    return on_it


def _cut_by_decoys(
    seen: Observation, left: Ints, right: Ints, log_odds: Floats, assigned: Bools
) -> Cut:
    """The threshold with the best estimated F1.

    A matched record's decoy is the partner that it would have got without its own. Decoys' scores
    stand for those of the records that have no true partner, as in target-decoy search.
    """
    size, mine = len(seen.numbers), _shortest(seen)
    own = np.where(mine[left], left, right)
    held = best_of(size, left[assigned], right[assigned], log_odds[assigned])
    free = ~assigned & (log_odds >= held[left + right - own]) & (log_odds < held[own])
    decoy = best_of(size, own[free], own[free], log_odds[free])
    best, decoy = held[mine & seen.whole], decoy[mine & seen.whole]
    cuts, cut = np.unique(best[np.isfinite(best)]), Cut(0.0, 0, 0)
    above = len(best) - np.searchsorted(np.sort(best), cuts)
    for _ in range(4):
        decoys = np.sort(decoy[best >= max(cut.threshold, _HOPELESS)])
        if len(decoys) < LEAST_MATCHES / 3:
            return Cut(0.0, 0, 0)
        middle = decoys[len(decoys) // 2]
        strangers = min((best <= middle).sum() / (decoys <= middle).mean(), len(best))
        false = strangers * (len(decoys) - np.searchsorted(decoys, cuts) + 0.5) / (len(decoys) + 1)
        true = (above - false).clip(0)
        f1 = 2 * true / (above + max(true.max(), 1))
        at = int(f1.argmax())
        # A few scores far below all the rest are strangers', which so few decoys cannot show.
        gaps = np.diff(cuts[at:])[above[at + 1 :] >= (1 - _FEW) * above[at]]
        if len(gaps) and gaps.max() > _WIDE_GAP:
            at += int(gaps.argmax()) + 1
        cut = Cut(float(cuts[at]) - 1e-3, float(true[at]), float(f1[at]))
    return cut
