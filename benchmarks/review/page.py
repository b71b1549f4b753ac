"""The tables and the chart of review.md."""

import altair as alt
import numpy as np

from benchmarks.pages import PAGES, rewrite
from benchmarks.review.measures import COUNTS
from benchmarks.svg import save_svg
from benchmarks.tables import Table

_SERIES = {"right": "faster-polars", "wrong": "one answer in 20 wrong", "dedupe": "dedupe"}


def write(results):
    """`results` has each set's figures, with its numbers of answers as text."""
    _chart(results)
    blocks = [_curves(results), _coverage(results), _speed(results)]
    rewrite(PAGES / "review.md", dict(enumerate(blocks)), len(blocks))


def _curves(results):
    columns = [("right", each) for each in COUNTS] + [("wrong", 100), ("wrong", 300)]
    columns += [("dedupe", each) for each in COUNTS[1:]]
    first = {("right", 0): "answers: ", ("wrong", 100): "some wrong: ", ("dedupe", 25): "dedupe: "}
    table = Table(["set", *(f"{first.get(each, '')}{each[1]}" for each in columns)])
    for name, result in results.items():
        found = (result.get(series, {}).get(str(count)) for series, count in columns)
        table.add(name, *("" if each is None else f"{each:.3f}" for each in found))
    return table.markdown()


def _coverage(results):
    table = Table(["set", "precision: held", "width", "recall: held", "width"])
    found = {name: each["coverage"] for name, each in results.items() if "coverage" in each}
    rows = {name: [*each["precision"], *each["recall"]] for name, each in found.items()}
    for name, row in (rows | {"mean": np.mean(list(rows.values()), axis=0)}).items():
        table.add(name, *(f"{each:.2f}" for each in row))
    return table.markdown()


def _speed(results):
    table = Table(["set", "records", "median CPU seconds", "most CPU seconds"])
    largest = max(results, key=lambda name: results[name]["records"])
    slowest = max(results, key=lambda name: results[name]["seconds"]["most"])
    for name in dict.fromkeys([largest, slowest]):
        seconds = (f"{each:.3f}" for each in results[name]["seconds"].values())
        table.add(name, f"{results[name]['records']:,}", *seconds)
    return f"{table.markdown()}\n\n{results[largest]['machine']}"


def _chart(results):
    points = [
        {"set": name, "series": title, "answers": int(count), "F1": f1}
        for name, result in results.items()
        for series, title in _SERIES.items()
        for count, f1 in result.get(series, {}).items()
    ]
    titles, legend = list(_SERIES.values()), alt.Legend(orient="top", title=None, labelLimit=0)
    colours = alt.Scale(domain=titles, range=["#1f5fd0", "#1a9e77", "#e8833a"])
    header = alt.Header(title=None, labelFontSize=12, labelFontWeight="bold", labelPadding=6)
    chart = (
        alt.Chart(alt.Data(values=points), width=150, height=100)
        .mark_line(point=alt.OverlayMarkDef(size=16), strokeWidth=1.6, aria=False)
        .encode(
            alt.X("answers:Q", scale=alt.Scale(type="sqrt"), axis=alt.Axis(values=COUNTS)),
            alt.Y("F1:Q", scale=alt.Scale(zero=False), axis=alt.Axis(tickCount=3)),
            alt.Color("series:N", scale=colours, legend=legend),
        )
        .facet(alt.Facet("set:N", sort=list(results), header=header), columns=4)
        .resolve_scale(y="independent")
        .configure_axis(titleFontWeight="normal", aria=False)
        .configure_view(stroke=None)
    )
    save_svg(chart, PAGES / "review.svg")
