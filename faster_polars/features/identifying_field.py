"""The headline: the property that says who or what a record is."""

from collections.abc import Sequence

import numpy as np

from faster_polars.core.arrays import distinct
from faster_polars.features.content import Content, joint_values
from faster_polars.features.neighbours import ProfileColumn
from faster_polars.features.values import as_numbers

WORDED = ("name", "person", "people", "text")
#: Text of this many words describes, and does not name.
PROSE_FROM = 25
_WIDE = 1e8


def choose_headline(own: Sequence[Content], asked: str | None) -> Content | None:
    """People go by their given names, and anything else by its most varied short text."""
    for each in own:
        if asked and ProfileColumn(asked) in each.sources:
            return each
    worded = [each for each in own if each.kind in WORDED]
    codes = [e for e in own if e.kind == "code" and e.distinctive and e.variety < 1]
    if len(telling := [each for each in own if each.distinctive]) == 1:
        # A sample of many records may show none of a code's repeats.
        codes = [each for each in telling if each.kind == "code" or _is_long_number(each)]
    if people := [each for each in worded if each.kind == "person"]:
        best = max(people, key=lambda each: each.given_names * each.filled * each.entropy)
        if not any(_is_title(each, best, codes) for each in worded):
            return best

    def merit(each: Content) -> float:
        # Long text describes, a number at either end makes an address, and people are authors.
        doubts = (each.words >= PROSE_FROM) + each.numbered + (each.given_names > 0.3)
        return (each.entropy + min(each.words, 6) / 3) * each.filled * (1 - doubts / 3)

    named = max((each for each in worded if each.distinctive), key=merit, default=None)
    # An address or a town is many people's. A code that is more varied, yet repeats, is one's own.
    least = named.entropy * (1 if named.numbered > 0.5 else 1.5) if named else 0
    return max((e for e in codes if e.entropy > least), key=lambda e: e.entropy, default=named)


def _is_long_number(content: Content) -> bool:
    """Whether it holds whole numbers that range as widely as phones or accounts do."""
    if content.kind != "number" or (numbers := as_numbers([content.values.texts]).numbers) is None:
        return False
    return not content.fractional and len(numbers) > 0 and bool(np.ptp(numbers) >= _WIDE)


def _is_title(text: Content, person: Content, codes: Sequence[Content]) -> bool:
    """Whether the person is this text's author, and the text no address or note about her."""
    short = text.kind == "text" and text.words < PROSE_FROM and text.with_digits < 0.5
    if not short or text.filled <= 0.8 or text.entropy <= person.entropy:
        return False
    if person.given_names > 0.3 and (person.words < 1.2 or len(person.sources) > 1):
        return False
    # Rows that share a code share what they are about.
    by_person, by_text = (sum(_repeats(each, code) for code in codes) for each in (person, text))
    return by_person <= 1 + 4 * by_text


def _repeats(a: Content, b: Content) -> int:
    both = joint_values(a.values, b.values)
    return len(both) - len(distinct(both))
