"""Markdown tables, and the figures in their cells."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np


def count(value: float) -> str:
    return f"{value:,.0f}"


def share(value: float) -> str:
    """Three decimals, or four where three would claim all."""
    return f"{min(value, 0.9999):.4f}" if 0.9995 <= value < 1 else f"{value:.3f}"


def amount(value: float) -> str:
    """Three significant digits, without an exponent."""
    return count(value) if value >= 100 else np.format_float_positional(value, 3, False, False, "-")


def marked(
    values: Sequence[float], show: Callable[[float], str], best: Callable[..., float] = min
) -> list[str]:
    """The values as cells, with the best in bold unless all are alike."""
    cells, winner = [show(value) for value in values], show(best(values))
    return [f"**{cell}**" if cell == winner and len(set(cells)) > 1 else cell for cell in cells]


def under(measures: Sequence[str], ways: Sequence[str]) -> list[str]:
    """Headers for each way under each measure. The first of a group names the measure."""
    return [each for measure in measures for each in (f"{measure}: {ways[0]}", *ways[1:])]


@dataclass
class Table:
    """The first `texts` columns are set left, and the others right."""

    headers: list[str]
    texts: int = 1
    rows: list[Sequence[str]] = field(default_factory=list)

    def add(self, *cells: str) -> None:
        assert len(cells) == len(self.headers)
        self.rows.append(cells)

    def markdown(self) -> str:
        rule = ["---"] * self.texts + ["--:"] * (len(self.headers) - self.texts)
        return "\n".join(f"| {' | '.join(row)} |" for row in (self.headers, rule, *self.rows))
