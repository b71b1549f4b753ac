"""A chart as a small SVG file."""

import re
from pathlib import Path

import altair as alt
import vl_convert


def save_svg(chart: alt.TopLevelMixin, path: Path) -> None:
    path.write_text(_shrunk(vl_convert.vegalite_to_svg(chart.to_dict())) + "\n", encoding="utf-8")


def _shrunk(svg: str) -> str:
    """Without what only a script would use, and with coordinates to a tenth of a pixel."""
    svg = re.sub(r' (class|role|aria-[a-z]+|pointer-events)="[^"]*"| opacity="1"', "", svg)
    svg = re.sub(r'<path [^>]*(display="none"|d="M0,0h0v0h0Z")[^>]*/>', "", svg)
    svg = re.sub(r' (d|transform)="[^"]*"', lambda m: re.sub(r"(\.\d)\d+", r"\1", m[0]), svg)
    font = ' font-family="sans-serif"'
    return svg.replace(font, "").replace("<svg", f"<svg{font}", 1)
