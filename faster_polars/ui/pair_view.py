"""The view of one question: two records side by side, and what the matcher makes of them."""

from collections.abc import Iterator

from faster_polars.display.markup import Html, tag
from faster_polars.display.text import clip
from faster_polars.graph.records import Records
from faster_polars.review.session import Question, Session
from faster_polars.ui import comparison, wording
from faster_polars.ui.elements import button, marked

MAX_REASONS = 6


def question(records: Records, asked: Question | None) -> Html:
    if asked is None:
        onwards = button("Look through the entities", "main", tab="entities")
        return tag("section", tag("h2", wording.NO_QUESTION), tag("p", onwards))
    pair = [wording.number_of(records, each) for each in (asked.left_id, asked.right_id)]
    return _card(records, pair, note=wording.AGAIN if asked.purpose == "check" else None)


def answered_before(records: Records, pair: list[int]) -> Html:
    """A pair that is shown again, because its answer contradicts others."""
    return _card(records, pair, button("Leave it", key="s", pair=None))


def _card(
    records: Records, pair: list[int], leave: Html | None = None, note: str | None = None
) -> Html:
    answers = (
        button("Same", "same", "y", action="same", records=pair),
        button("Different", "different", "n", action="different", records=pair),
        leave or button("Skip", key="s", action="skip", records=pair),
    )
    names = (tag("th.id", comparison.name(records, each), scope="col") for each in pair)
    rows = (
        tag(
            "tr.equal" if field.is_equal else "tr",
            tag("th", clip(field.name, 60), scope="row"),
            (tag("td", marked(value), dir="auto") for value in field.values),
        )
        for field in comparison.fields(records, pair)
    )
    header = tag("thead", tag("tr", tag("th"), names))
    return tag(
        "section",
        tag("h2", "Are these the same?"),
        tag("p.note", note) if note else None,
        tag("div.row.answers", answers),
        tag("table.pair", header, tag("tbody", rows, _neighbours(records, pair))),
    )


def _neighbours(records: Records, pair: list[int]) -> Iterator[Html]:
    found = comparison.neighbours(records, *pair)
    if found:
        yield tag("tr.part", tag("th", "Neighbours", colspan=3))
    for each in found:
        heading = tag("th", clip(each.edge, 60), scope="row")
        if each.shared:
            both = tag("span.note", "both: ")
            yield tag("tr", heading, tag("td.shared", both, "\n".join(each.shared), colspan=2))
        if any(each.own):
            cells = (tag("td", "\n".join(names) or marked([])) for names in each.own)
            yield tag("tr", tag("th") if each.shared else heading, cells)


def opinion(session: Session, asked: Question | None) -> Html | None:
    """The matcher's score and its reasons, each with a bar towards different or same."""
    if asked is None:
        return None
    if asked.purpose == "estimate":
        return tag("section.opinion", tag("p.note", wording.AT_RANDOM))
    reasons = session.reasons(asked.left_id, asked.right_id)[:MAX_REASONS]
    longest = max((abs(weight) for _, weight in reasons), default=0) or 1
    cells = []
    for words, weight in sorted(reasons, key=lambda reason: -reason[1]):
        kind, side = ("i.for", "for same") if weight > 0 else ("i.against", "for different")
        width = f"width:{max(2, 50 * abs(weight) / longest):.0f}%"
        bar = tag(kind, style=width, role="img", aria_label=side, title=f"{weight:+.1f} {side}")
        cells += [tag("span", words), tag("span.axis", bar)]
    sides = tag("span.note.sides", tag("span", "different"), tag("span", "same"))
    score = tag("span.note", f"Its score is {asked.score:.2f}.")
    heading = tag("h3", "Why the matcher hesitates")
    return tag(
        "section.opinion", heading, tag("div.reasons", score, sides if cells else None, cells)
    )
