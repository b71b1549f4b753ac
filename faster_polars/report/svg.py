"""Charts as inline SVG, which needs no library, script or network."""

import math
from collections import defaultdict

from faster_polars.display.markup import Html, tag
from faster_polars.display.palette import BLUE, COLOURS, legend
from faster_polars.display.text import clip, percent
from faster_polars.report.charts import Bars, Curve

_WIDTH, _ROW, _BAR, _LETTER, _MAX_BARS = 480, 25, 17, 6.8, 40


def figure(chart: Bars | Curve) -> Html:
    if isinstance(chart, Curve):
        return tag("figure", tag("figcaption", chart.title), _curve(chart))
    notes = ["log scale"] * chart.logarithmic
    if len(chart.labels) > _MAX_BARS:
        notes.append(f"the first {_MAX_BARS} of {len(chart.labels):,}")
    title = tag("figcaption", chart.title, tag("span.note", " ", ", ".join(notes)))
    if not chart.labels:
        return tag("figure", title, tag("p.note", "There are none."))
    keys = None if chart.logarithmic else tag("div.legend", legend(chart.parts))
    return tag("figure", title, _bars(chart), keys)


def _canvas(title: str, height: float, shapes: list[Html]) -> Html:
    size = {"viewBox": f"0 0 {_WIDTH} {height}", "width": _WIDTH}
    return tag("svg.chart", shapes, **size, fill="currentColor", role="img", aria_label=title)


def _bars(chart: Bars) -> Html:
    counts: defaultdict[str, dict[str, int]] = defaultdict(dict)
    for label, part, count in chart.frame.rows():
        counts[label][part] = count
    totals = {label: sum(counts[label].values()) for label in chart.labels[:_MAX_BARS]}
    scale, largest = math.log1p if chart.logarithmic else float, max(totals.values())
    start = 10 + _LETTER * max(len(clip(label, 24)) for label in totals)
    room = _WIDTH - start - 10 - 1.1 * _LETTER * len(f"{largest:,}")
    shapes = []
    for row, (label, total) in enumerate(totals.items()):
        x, top = start, row * _ROW + 4
        shapes.append(tag("text", clip(label, 24), x=x - 8, y=top + 13, text_anchor="end"))
        length = max(1.5, room * scale(total) / scale(largest)) if total else 0
        for part in chart.parts:
            if count := counts[label].get(part):
                hint, width = tag("title", f"{part}: {count:,}"), length * count / total
                box = {"x": x, "y": top, "width": width, "height": _BAR}
                shapes.append(tag("rect", hint, **box, fill=COLOURS[part]))
                x += width
        shapes.append(tag("text.count", f"{total:,}", x=x + 6, y=top + 13))
    return _canvas(chart.title, len(totals) * _ROW, shapes)


def _curve(chart: Curve) -> Html:
    left, right, top, bottom = 42, _WIDTH - 52, 10, 140
    points = chart.frame.rows()
    steps, reached = points[-1]

    def height(share: float) -> float:
        return bottom - share * (bottom - top)

    shapes = []
    for share in (0, 0.5, 1):
        y = height(share)
        ends = {"x1": left, "x2": right, "y1": y, "y2": y}
        shapes.append(tag("line", **ends, stroke="currentColor", opacity=0.2))
        shapes.append(tag("text.count", f"{share:.0%}", x=left - 6, y=y + 4, text_anchor="end"))
    for x, text, anchor in ((left, "0", "start"), (right, f"{steps:,} comparisons", "end")):
        shapes.append(tag("text.count", text, x=x, y=bottom + 17, text_anchor=anchor))
    path = f"M{left} {bottom}" + "".join(
        f"H{left + (right - left) * step / max(steps, 1):.1f}V{height(share):.1f}"
        for step, share in points
    )
    shapes += [
        tag("path", d=f"{path}H{right}V{bottom}Z", fill=BLUE, opacity=0.1),
        tag("path", d=f"{path}H{right}", fill="none", stroke=BLUE, stroke_width=2),
        tag("text", percent(reached), x=right + 6, y=height(reached) + 4),
    ]
    return _canvas(chart.title, bottom + 24, shapes)
