"""Choose the identifying field, such as a name or title. `[compare]` calls it `headline`."""

from collections.abc import Sequence

import numpy as np

from faster_polars.core.arrays import distinct
from faster_polars.features.content import DESCRIPTION_WORDS, TEXT_KINDS, Content, joint_values
from faster_polars.features.neighbours import ProfileColumn
from faster_polars.features.values import as_numbers

_LEAST_SPAN = 1e8


def choose_identifying(own: Sequence[Content], asked: str | None) -> Content | None:
    """The field asked for; else a person's name, the most varied short text, or a code."""
    for each in own:
        if asked and ProfileColumn(asked) in each.sources:
            return each
    texts = [each for each in own if each.kind in TEXT_KINDS]
    codes = [e for e in own if e.kind == "code" and e.distinctive and e.variety < 1]
    if len(distinctive := [each for each in own if each.distinctive]) == 1:
        # A sample of many records may show none of a code's repeats.
        codes = [each for each in distinctive if each.kind == "code" or _is_long_number(each)]
    if people := [each for each in texts if each.kind == "person"]:
        best = max(people, key=lambda each: each.given_names * each.filled * each.entropy)
        if not any(_is_title(each, best, codes) for each in texts):
            return best

    def score(each: Content) -> float:
        # Penalise descriptions, addresses (a number at either end) and authors' names.
        penalties = (each.words >= DESCRIPTION_WORDS) + each.numbered + (each.given_names > 0.3)
        return (each.entropy + min(each.words, 6) / 3) * each.filled * (1 - penalties / 3)

    named = max((each for each in texts if each.distinctive), key=score, default=None)
    # Many people share an address or a town, so prefer a code that is more varied, yet repeats.
    least = named.entropy * (1 if named.numbered > 0.5 else 1.5) if named else 0
    return max((e for e in codes if e.entropy > least), key=lambda e: e.entropy, default=named)


def _is_long_number(content: Content) -> bool:
    """Whether it holds whole numbers that range as widely as phones or accounts do."""
    if content.kind != "number" or (numbers := as_numbers([content.values.texts]).numbers) is None:
        return False
    return not content.fractional and len(numbers) > 0 and bool(np.ptp(numbers) >= _LEAST_SPAN)


def _is_title(text: Content, person: Content, codes: Sequence[Content]) -> bool:
    """Whether the text is a title that the person wrote, rather than an address or a note."""
    short = text.kind == "text" and text.words < DESCRIPTION_WORDS and text.with_digits < 0.5
    if not short or text.filled <= 0.8 or text.entropy <= person.entropy:
        return False
    if person.given_names > 0.3 and (person.words < 1.2 or len(person.sources) > 1):
        return False
    # Rows that share a code tend to share the identifying field too.
    by_person, by_text = (sum(_repeats(each, code) for code in codes) for each in (person, text))
    return by_person <= 1 + 4 * by_text


def _repeats(a: Content, b: Content) -> int:
    both = joint_values(a.values, b.values)
    return len(both) - len(distinct(both))
