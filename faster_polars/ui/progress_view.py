"""The panels beside a question: the result so far, contradictions, and the estimate."""

from faster_polars.display.markup import Html, join, tag
from faster_polars.display.palette import BLUE
from faster_polars.display.text import counted, percent
from faster_polars.review.estimate import Estimate
from faster_polars.review.progress import Progress
from faster_polars.review.session import Session, Step
from faster_polars.ui import wording
from faster_polars.ui.actions import SAMPLE_SIZE
from faster_polars.ui.elements import button

_WIDTH, _HEIGHT, _MAX_BARS, _MAX_CONFLICTS = 300, 48, 50, 3


def result(progress: Progress) -> Html:
    tiles = (
        tag("div", tag("b", f"{count:,}"), tag("span.note", one if count == 1 else many))
        for count, one, many in (
            (progress.answers, "answer", "answers"),
            (progress.entities, "entity", "entities"),
        )
    )
    if len(progress.history) > 1:
        trend = join(tag("p.note", f"Entities: {wording.change(progress)}."), _changes(progress))
    else:
        trend = tag("p.note", "The matcher learns from each answer, and applies it to other pairs.")
    settled = tag("p.settled", wording.SETTLED) if progress.settled else None
    return tag(
        "section.result", tag("h3", "The result so far"), tag("div.tiles", tiles), trend, settled
    )


def _changes(progress: Progress) -> Html:
    points = progress.history[1:][-_MAX_BARS:]
    # A floor on the scale keeps small changes looking small.
    top, step = max(0.01, *(each.changed for each in points)), _WIDTH / max(len(points), 25)
    bars = []
    for at, each in enumerate(points):
        height = max(1.0, _HEIGHT * each.changed / top)
        hint = tag("title", f"answer {each.answers:,}: {percent(each.changed)}")
        box = {"x": at * step, "y": _HEIGHT - height, "width": step - 1, "height": height}
        bars.append(tag("rect", hint, **box, fill=BLUE))
    line = {"x1": 0, "x2": _WIDTH, "stroke": "currentColor", "opacity": 0.2}
    rules = [tag("line", **line, y1=y, y2=y) for y in (0, _HEIGHT)]
    scale = tag("text.count", percent(top), x=_WIDTH, y=13, text_anchor="end", fill="currentColor")
    title = "Share of the merged pairs that each answer changed"
    size = {"viewBox": f"0 0 {_WIDTH} {_HEIGHT}", "width": _WIDTH}
    chart = tag("svg", rules, bars, scale, **size, role="img", aria_label=title)
    return tag("figure", chart, tag("p.note", f"{title}."))


def conflicts(session: Session) -> Html | None:
    if not (chains := session.conflicts()):
        return None
    records, lists = session.records, []
    for chain in chains[:_MAX_CONFLICTS]:
        items = []
        for *ids, same in chain:
            said = wording.step(records, Step("same" if same else "different", tuple(ids)))
            pair = [wording.number_of(records, each) for each in ids]
            again = button("Look again", "small", tab="pairs", pair=pair)
            items.append(tag("li.row", tag("span.wide", said), again))
        lists += [tag("p.warning", wording.CONTRADICTION), tag("ul", items)]
    return tag("section.conflicts", tag("h3", counted(len(chains), "contradiction")), lists)


def estimate(found: Estimate | None) -> Html:
    heading = tag("h3", "How good is it?")
    start = button(f"Draw {SAMPLE_SIZE} random pairs", action="start_estimate")
    if found is None:
        offer = "When you are done, answer a random sample to estimate precision and recall."
        return tag("section.estimate", heading, tag("p.note", offer), start)
    rows = []
    for figure in wording.figures(found):
        low, value, high = figure.interval
        span = tag("i", style=f"left:{100 * low:.1f}%;width:{100 * (high - low):.1f}%")
        rows.append(tag("div", tag("b", f"{figure.name} {value:.0%} "), figure.meaning))
        rows += [tag("div.note", figure.span), tag("div.interval", span)]
    is_open = found.answered < found.size
    again = button("End the sample here", action="stop_estimate") if is_open else start
    is_final = found.is_current and found.size >= SAMPLE_SIZE and not is_open
    note = tag("p.note", wording.sample(found))
    return tag("section.estimate", heading, rows, note, None if is_final else again)
