"""The table of features for pairs of records: a function of the two records and of term counts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from faster_polars.core.arrays import Bools, Floats, Ints
from faster_polars.core.threads import map_threads
from faster_polars.features.everyday import PairEvidence, canonical
from faster_polars.features.general.agreement import (
    FieldAgreement,
    distinct_pairs,
    edit_similarity,
    words_of,
)
from faster_polars.features.general.fields import Field, are_people
from faster_polars.features.general.terms import UNIT, Bags, Counts, Overlap
from faster_polars.normalise.text import sorted_items
from faster_polars.planner.keys import first_equal
from faster_polars.rules import tfidf

Table = NDArray[np.float32]

_OVERLAP = dict(zip(Overlap._fields, (1, 1, 1, 1, -1, -1), strict=True))
#: Each feature, and whether more of it speaks for a match (1), against one (-1), or either way.
FEATURES = {
    **{f"record {name}": sign for name, sign in _OVERLAP.items()},
    **{f"name {name}": sign for name, sign in _OVERLAP.items()},
    "name in record low": 1,
    "name in record high": 1,
    "name trigram cosine": 1,
    "name trigram cover": 1,
    "name edit similarity": 1,
    "name leftover similarity": 1,
    "number lacking_low": -1,
    "number lacking_high": -1,
    "code shared": 1,
    "code cover low": 1,
    "code cover high": 1,
    "field agreement": 1,
    "field best agreement": 1,
    "field disagreement": -1,
    "field worst disagreement": -1,
    "field mean agreement": 1,
    "field log odds": 1,
    "field same name and contact": 1,
}
#: The kinds of term that are counted, with their types. A trigram is packed into a number.
TERMS: dict[str, type[pl.DataType]] = {"words": pl.String, "trigrams": pl.Int64, "codes": pl.Int64}
_CODE = r"[a-z0-9]*[0-9][a-z0-9]*"
#: The cover of codes where a record has none.
NO_CODE = 0.5
# The role of the fields that each of these everyday agreements stands for.
_CONTACTS = {"phone": "phone", "mailbox": "email"}
_VARIANTS = ("nickname", "acronym", "spelling")
_VARIANT_CLOSES, _SLIP = 0.7, 0.85
_RELIABLE = 0.5
_MOST_OF_A_NAME = 2
_MOST_NAME_CHARACTERS = 200


@dataclass(frozen=True)
class Compared:
    """Some pairs' `features` and each field's `agreements`, a column per pair.

    `against` has a Boolean column for each kind of contradiction. Records are `identical` if
    they are as written, or in the canonical form of each reliable field with nothing against them.
    """

    features: Table
    agreements: Floats
    against: pl.DataFrame
    identical: Bools

    @cached_property
    def contradicted(self) -> Bools:
        return any_of(self.against) & ~self.identical

    def __getitem__(self, name: str) -> Table:
        row: Table = self.features[list(FEATURES).index(name)]
        return row


class PairFeatures:
    """Some records, ready to be compared by row number. Without `counts`, it counts their terms."""

    def __init__(
        self, fields: Sequence[Field], texts: pl.DataFrame, counts: Mapping[str, Counts] | None
    ) -> None:
        roles = {str(each): each.role for each in fields}
        own = [each for each in fields if each.is_own]
        mine = pl.DataFrame([texts[str(each)] for each in own])
        own_roles = {name: roles[name] for name in mine.columns}
        values = canonical(mine, own_roles)
        self._evidence = PairEvidence(mine, own_roles, values)
        around = [canonical(texts[str(f)].to_frame(), roles) for f in fields if not f.is_own]
        values = values.hstack([each.to_series() for each in around])
        own = [each for each in own if each.m] or own
        self._copy = first_equal([texts[str(each)] for each in own])
        self._values = values
        #: Whether each record has a value in each field.
        self.filled: Bools = np.array(
            [values[str(each)].is_not_null().to_numpy() for each in fields]
        )
        self._has_value = np.logical_or.reduce(self.filled[[each in own for each in fields]])
        self._in_bag = [each for each in own if each.role != "amount"] or own
        self._words = Bags([_terms(values[str(each)], each) for each in self._in_bag])
        named = [str(each) for each in own if each.is_name] or [str(each) for each in own]
        self.names = _joined(values, named).str.head(_MOST_NAME_CHARACTERS)
        known, self.name_codes = tfidf.factorize(self.names)
        self._name_words = sorted_items(words_of(known).list.unique())
        worded = _joined(values, [str(each) for each in own if each.is_worded] or named)
        codes = [each.str.extract_all(_CODE) for each in (self.names, worded)]
        bags = {
            "words": self._words,
            "trigrams": Bags([known.str.replace_all(" ", "", literal=True)]),
            "codes": Bags([each.list.join(" ") for each in codes]),
        }
        if counts is None:
            shares = _shares(fields, self.names, self.name_codes)
            counts = {kind: bags[kind].count(shares) for kind in ("words", "codes")}
            counts["trigrams"] = bags["trigrams"].count()
        self.counts = counts
        words = self.counts["words"]
        self._trigrams = bags["trigrams"].weighted(
            bags["trigrams"].held[0], self.counts["trigrams"]
        )
        self._code_trigrams = bags["codes"].weighted(bags["codes"].held[0], self.counts["codes"])
        self._all_code_trigrams = bags["codes"].held[1]
        self._codes, self._numbers, self._name = (
            (each := Bags([lists])).weighted(each.held[0], words)
            for lists in (
                codes[1].list.filter(pl.element().str.len_chars() >= 4),
                known.str.extract_all("[0-9]+"),
                self._name_words,
            )
        )
        in_name = [float(str(each) in named) for each in self._in_bag]
        self._name_in_record = self._words.weighted(self._words.union(in_name), words, 16)
        self._holder = self._words.union([1 / 16] * len(self._in_bag))
        self._agreements = map_threads(lambda f: FieldAgreement(f, values[str(f)], words), fields)
        self.reweigh(fields)

    def reweigh(self, fields: Sequence[Field]) -> None:
        """Take new chances `m`. Words count less in a field where duplicates often differ."""
        self.fields = fields
        m = {each.source: 1 if each.is_name else each.m for each in fields}
        shares = [float(np.clip(m[each.source] / 0.7, 0.125, 1)) ** 1.5 for each in self._in_bag]
        self._record = self._words.weighted(self._words.union(shares), self.counts["words"], 16)
        self._name_share = np.minimum(
            self._name_in_record.squares / self._record.squares.clip(1), 1
        )
        own = [each for each in fields if each.is_own]
        # A field that tells records apart better than the name may be the true name.
        least_u = min((each.u for each in own if each.is_name), default=np.inf)
        reliable = [
            each
            for each in own
            if each.m >= _RELIABLE
            or least_u == np.inf
            or (each.m and each.role == "text" and each.is_short and each.u < least_u)
        ]
        columns = [self._values[str(each)] for each in reliable]
        # Wi-Fi is WiFi, and Node.js is NodeJS.
        columns = [each.str.replace_all(r" ([a-z])", "$1") for each in columns]
        self._variant = first_equal(columns)
        is_named = self.filled[[each.is_name for each in fields]].all(axis=0)
        self._variant[~is_named] = np.flatnonzero(~is_named)

    def agreements(self, left: Ints, right: Ints) -> Floats:
        result = np.array(map_threads(lambda each: each(left, right), self._agreements))
        if any(each.is_own and each.m for each in self.fields):
            result[[not each.m for each in self.fields]] = np.nan
        return result

    def compare(self, left: Ints, right: Ints, agreements: Floats | None = None) -> Compared:
        agreements = self.agreements(left, right) if agreements is None else agreements
        known = self._evidence.agreements(left, right)
        for kind, role in _CONTACTS.items():
            at = np.flatnonzero([each.role == role and each.is_own for each in self.fields])
            _pool(agreements, at, known[kind].to_numpy())
        contact = any_of(known.select(*_CONTACTS))
        variant = any_of(known.select(_VARIANTS)) | (known["initial"].to_numpy() & contact)
        record = list(self._record.overlap(left, right))
        name, is_slip = self._compare_names(left, right)
        # A nickname, an acronym or a slip counts nearly as the same name, and fully with a contact.
        closed = (variant | is_slip) * np.where(contact, 1, _VARIANT_CLOSES)
        name_share = np.minimum(*(self._name_share[end] for end in (left, right)))
        regained = closed * (1 - name[0]) * name_share
        record[:3] = [np.minimum(each + regained, 1) for each in record[:3]]
        still_lacking = 1 - np.minimum(regained / (1 - record[0] + regained + 1e-9), 1)
        record[4:] = [each * still_lacking for each in record[4:]]
        mass = np.maximum(*(self._name_in_record.sums[end] for end in (left, right))) / UNIT
        record[3] = record[3] + closed * np.maximum(mass - name[3], 0)
        if_equal: list[Floats | int] = [1, 1, 1, np.maximum(mass, name[3]), 0, 0, 1, 1, 1, 1, 1, 1]
        for row, equal in enumerate(if_equal):
            name[row] = name[row] + closed * (equal - name[row])
        rows = [*record, *name, *self._compare_codes(left, right)]
        rows += self._compare_fields(agreements, np.maximum(name[7], name[9]))
        is_rare = [
            each.is_rare and each.m >= _RELIABLE and not each.is_name for each in self.fields
        ]
        is_plain = contact & (name[0] > 0.99) & ~(agreements[is_rare] < 0.5).any(axis=0)
        rows.append(is_plain.astype(np.float64))
        against = self._evidence.against(left, right)
        identical = (self._variant[left] == self._variant[right]) & ~any_of(against)
        identical = (identical | (self._copy[left] == self._copy[right])) & self._has_value[left]
        return Compared(np.array(rows, np.float32), agreements, against, identical)

    def _compare_names(self, left: Ints, right: Ints) -> tuple[list[Floats], Bools]:
        """The features of the names and their numbers, and whether they differ by a slip."""
        a, b, back = distinct_pairs(self.name_codes, left, right)
        words, trigrams = self._name.overlap(a, b), self._trigrams.overlap(a, b)
        numbers = self._numbers.overlap(a, b)
        x, y = self._name_words.gather(a), self._name_words.gather(b)
        joined = self._name_words.list.join(" ")
        typed = edit_similarity(joined.gather(a), joined.gather(b))
        # A slip leaves two like words over, and another name two unlike ones.
        leftover = np.ones(len(a))
        if len(at := np.flatnonzero((words.lacking_low > 0) & (trigrams.cosine > 0.2))):
            x, y = x.gather(at), y.gather(at)
            rest = (sorted_items(p.list.set_difference(q)) for p, q in ((x, y), (y, x)))
            leftover[at] = edit_similarity(*(each.list.join("") for each in rest))
        leftover[trigrams.cosine <= 0.2] = 0
        ends = ((left, right), (right, left))
        covers = [self._name_in_record.cover(p, self._holder, q) for p, q in ends]
        rows = [each[back] for each in words]
        rows += [np.minimum(*covers), np.maximum(*covers)]
        rows += [each[back] for each in (trigrams.cosine, trigrams.cover_high, typed, leftover)]
        is_slip = (words.lacking_low > 0) & (leftover >= _SLIP) & (numbers.lacking_high == 0)
        rows += [numbers.lacking_low[back], numbers.lacking_high[back]]
        return rows, is_slip[back]

    def _compare_codes(self, left: Ints, right: Ints) -> list[Floats]:
        own, holder = self._code_trigrams, self._all_code_trigrams
        covers = [
            np.where(own.sizes[p] > 0, own.cover(p, holder, q), np.nan)
            for p, q in ((left, right), (right, left))
        ]
        ends = (np.nan_to_num(each(*covers), nan=NO_CODE) for each in (np.fmin, np.fmax))
        return [self._codes.overlap(left, right).shared, *ends]

    def _compare_fields(self, agreements: Floats, name: Floats) -> list[Floats]:
        """Sums over the fields beside the name. Agreement of 1 singles out one record."""
        scale = np.log(self.counts["words"].documents + 1000)
        total, best, against, worst, weighted, weights, again = np.zeros((7, len(name)))
        for field, agreement in zip(self.fields, agreements, strict=True):
            if field.is_name:
                continue
            present = ~np.isnan(agreement)
            agreement = np.where(present, agreement, 0)
            m = min(field.m, 0.97)
            gain = agreement * np.log(m / field.u + 1 - m) / scale * min(m / 0.6, 1)
            # A shared context, maker or author supports a like name, and never replaces it.
            support = np.ones(len(name))
            if not field.is_own:
                gain *= name >= 0.5
            elif field.repeats_name:
                again[:] = np.maximum(again, gain / 2)
                gain *= 0
            elif field.is_worded and field.role != "address":
                support = ((name - 0.3) / 0.4).clip(0, 1)
                gain *= support
            loss = present * (1 - agreement) * -np.log(1 - m)
            total, against = total + gain, against + loss
            best, worst = np.maximum(best, gain), np.maximum(worst, loss)
            weight = present * (m * (1 - field.u)) ** 2 * (1 - agreement * (1 - support))
            weighted, weights = weighted + weight * agreement, weights + weight
        total, best = total + again, np.maximum(best, again)
        mean = (weighted + 0.15) / (weights + 0.25)
        return [total, best, against, worst, mean, total * scale - against]


def any_of(flags: pl.DataFrame) -> Bools:
    result: Bools = flags.select(pl.any_horizontal(pl.all())).to_series().to_numpy()
    return result


def _shares(fields: Sequence[Field], names: pl.Series, codes: Ints) -> Floats:
    """How much each row's terms count. A firm's thousand rows do not make its name a common word.

    People all count in full, as they have namesakes.
    """
    if are_people(fields):
        return np.ones(len(names))
    return np.where(names == "", 1, np.minimum(_MOST_OF_A_NAME / np.bincount(codes)[codes], 1))


def _pool(agreements: Floats, fields: Ints, same: Bools) -> None:
    """One value that two records hold in different fields counts once, and hides the others."""
    if len(fields) and len(at := np.flatnonzero(same)):
        hidden = at[~(agreements[fields[:, None], at] == 1).any(axis=0)]
        agreements[fields[:, None], hidden] = np.nan
        agreements[fields[0], hidden] = 1


def _terms(values: pl.Series, field: Field) -> pl.Series:
    return words_of(values if field.is_worded else values.str.replace_all("[^a-z0-9]", ""))


def _joined(values: pl.DataFrame, names: Sequence[str]) -> pl.Series:
    columns = [values[name] for name in names]
    joined = pl.select(pl.concat_str(columns, separator=" ", ignore_nulls=True)).to_series()
    return joined.fill_null("").str.replace_all("[^a-z0-9]+", " ").str.strip_chars()
