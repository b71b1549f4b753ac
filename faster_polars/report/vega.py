"""Charts as Altair objects."""

from collections.abc import Callable, Mapping
from typing import Any

import polars as pl

from faster_polars.core.errors import FasterPolarsError, did_you_mean, missing_extra
from faster_polars.display.palette import BLUE, COLOURS
from faster_polars.evaluation.evaluate import Evaluation
from faster_polars.report import charts
from faster_polars.report.charts import Bars, Curve
from faster_polars.results.run import LocalRun

_WIDTH = 480


def of_run(run: LocalRun, name: str) -> Any:
    known = {
        "weights": lambda: charts.weights(run.pairs),
        "sizes": lambda: charts.sizes(run.entities),
        "rules": lambda: charts.rules(run.pairs, run.job.rules.names),
    }
    return _draw(known, name, " For `recall`, use `evaluate(run, truth).chart()`.")


def of_evaluation(measured: Evaluation, name: str) -> Any:
    known: dict[str, Callable[[], Bars | Curve]] = {
        "recall": lambda: charts.recall(measured),
        "rules": lambda: charts.rule_precision(measured),
    }
    return _draw(known, name)


def _draw(known: Mapping[str, Callable[[], Bars | Curve]], name: str, more: str = "") -> Any:
    if name not in known:
        raise FasterPolarsError(f"There is no chart `{name}`. {did_you_mean(name, known)}{more}")
    try:
        import altair
    except ImportError:
        raise missing_extra("A chart", "charts") from None
    chart = known[name]()
    drawn = _curve(altair, chart) if isinstance(chart, Curve) else _bars(altair, chart)
    return drawn.properties(title=chart.title, width=_WIDTH)


def _curve(alt: Any, chart: Curve) -> Any:
    share = alt.Y("recall:Q").scale(domain=[0, 1]).axis(format="%")
    line = alt.Chart(chart.frame, height=220).mark_line(interpolate="step-after", color=BLUE)
    return line.encode(x="comparisons:Q", y=share, tooltip=["comparisons:Q", "recall:Q"])


def _bars(alt: Any, chart: Bars) -> Any:
    parts = chart.parts
    frame = chart.frame.filter(pl.col("count") > 0).with_columns(
        order=pl.col("part").replace_strict(parts, range(len(parts)), return_dtype=pl.Int64)
    )
    x = alt.X("count:Q", title=chart.unit)
    colour = alt.Color("part:N", title=None).scale(domain=parts, range=[COLOURS[p] for p in parts])
    if chart.logarithmic:
        powers = [10**n for n in range(len(str(frame["count"].max())))]
        x, colour = x.scale(type="symlog").axis(values=powers), colour.legend(None)
    y = alt.Y("label:N", title=chart.label).scale(domain=list(chart.labels))
    hints = [alt.Tooltip("part:N", title="kind"), alt.Tooltip("count:Q", format=",")]
    return (
        alt.Chart(frame).mark_bar().encode(x=x, y=y, color=colour, order="order:Q", tooltip=hints)
    )
