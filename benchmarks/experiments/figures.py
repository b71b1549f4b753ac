"""Plots, which fill up set by set."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import altair as alt
import numpy as np

from benchmarks.experiments.scoring import Curve
from benchmarks.svg import save_svg

_COLOURS = ["#1f5fd0", "#e8833a", "#1a9e77", "#c2418f", "#7d8594"]
_DASHES = [[1, 0], [5, 3], [1, 0], [2, 2], [1, 0]]
_POINTS = 30


@dataclass
class Plot:
    """A panel of recall curves for each case. A dot marks where a run ended."""

    name: str
    x: str
    y: str
    series: Sequence[str]
    logarithmic: bool = False
    columns: int = 5
    _panels: list[str] = field(default_factory=list)
    _points: list[dict[str, object]] = field(default_factory=list)

    def add(self, panel: str, curves: Sequence[Curve]) -> None:
        self._panels.append(panel)
        for series, curve in zip(self.series, curves, strict=True):
            # A logarithmic axis has no room for 0 comparisons.
            spent = np.where(curve.spent > 0, curve.spent, int(self.logarithmic))
            rises = np.searchsorted(curve.recall, np.linspace(0, curve.final, _POINTS))
            kept = np.unique([0, *rises, len(spent) - 1])
            self._points += [
                {
                    "panel": panel,
                    "series": series,
                    "order": int(n),
                    "x": float(spent[n]),
                    "y": float(curve.recall[n]),
                    "end": bool(n == kept[-1]),
                }
                for n in kept
            ]

    def markdown(self) -> str:
        return f"![{self.y} against {self.x}](experiments/{self.name}.svg)"

    def save(self, folder: Path) -> None:
        def by_series(values: list) -> alt.Scale:
            return alt.Scale(domain=list(self.series), range=values[: len(self.series)])

        scale = alt.Scale(type="log" if self.logarithmic else "linear", nice=False, padding=5)
        thousands = "datum.value < 1000 ? datum.value : datum.value / 1000 + 'k'"
        axis = alt.Axis(tickCount=3, labelExpr=thousands, grid=False, labelOverlap=True)
        if self.logarithmic:
            axis.values, axis.tickCount = [10.0**power for power in range(-3, 7)], 10
        legend = alt.Legend(orient="top", title=None, symbolType="stroke", labelLimit=0)
        base = alt.Chart(alt.Data(values=self._points), width=140, height=100).encode(
            alt.X("x:Q", title=self.x, scale=scale, axis=axis),
            alt.Y("y:Q", title=self.y, scale=alt.Scale(domain=[0, 1]), axis=alt.Axis(tickCount=2)),
            alt.Color("series:N", scale=by_series(_COLOURS), legend=legend),
        )
        lines = base.mark_line(interpolate="step-after", strokeWidth=1.6, aria=False).encode(
            alt.StrokeDash("series:N", scale=by_series(_DASHES), legend=legend), order="order:Q"
        )
        ends = base.mark_circle(opacity=1, size=22, aria=False).transform_filter("datum.end")
        header = alt.Header(title=None, labelFontSize=12, labelFontWeight="bold", labelPadding=6)
        chart = (
            (lines + ends)
            .facet(alt.Facet("panel:N", sort=self._panels, header=header), columns=self.columns)
            .properties(bounds="flush", spacing={"row": 66, "column": 22})
            .resolve_scale(x="independent")
            .configure_axis(titleFontWeight="normal", aria=False)
            .configure_legend(labelFontSize=12, symbolSize=400)
            .configure_view(stroke=None)
        )
        folder.mkdir(exist_ok=True)
        save_svg(chart, folder / f"{self.name}.svg")
