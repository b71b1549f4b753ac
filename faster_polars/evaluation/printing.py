"""An evaluation as text."""

from collections.abc import Iterable, Sequence

import numpy as np

from faster_polars.core.errors import printable
from faster_polars.evaluation.evaluate import Evaluation

_GROUPS = (
    ("precision", "recall", "f1", "query_recall"),
    ("b3_precision", "b3_recall", "b3_f1"),
    ("true_pairs", "found_pairs", "correct_pairs", "missed_pairs"),
    ("records", "judged_records", "entities"),
    ("candidates", "candidate_recall", "reachable_recall", "reduction_ratio"),
    ("comparisons", "area_by_comparisons", "area_by_time"),
    ("err@10", "err@100", "err@1000"),
    ("seconds", "tavg"),
)


def figure(value: object, digits: int = 4) -> str:
    """Format a value, with more digits where it would otherwise round to 0 or 1."""
    if value is None:
        return "-"
    if not isinstance(value, float):
        return f"{value:,}" if isinstance(value, int) else printable(str(value))
    if 0 < value < 10 ** (1 - digits):
        return f"{value:.2e}"
    while value < 1 <= round(value, digits):
        digits += 1
    return f"{value:.{digits}f}"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Aligned columns, numbers to the right. Nothing is cut or wrapped."""
    rows = list(rows)
    cells = [list(header), *([figure(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    sides = [
        "<" if any(isinstance(row[i], str) for row in rows) else ">" for i in range(len(header))
    ]
    return "\n".join(
        "  ".join(f"{c:{s}{w}}" for c, s, w in zip(row, sides, widths, strict=True)).rstrip()
        for row in cells
    )


def describe(measured: Evaluation) -> str:
    """The figures, the rules, the recall at each quarter of the run, and the missed pairs."""
    parts = [
        "\n".join(
            "  ".join(f"{name} {figure(measured[name])}" for name in group) for group in _GROUPS
        ),
        table(measured.rules.columns, measured.rules.rows()),
    ]
    if measured.comparisons:
        quarters = np.ceil(np.arange(1, 5) / 4 * measured.comparisons)
        points = np.searchsorted(measured.curve["comparisons"].to_numpy(), quarters, "right") - 1
        curve = measured.curve[np.unique(points)].select("comparisons", "seconds", "recall")
        parts.append(table(curve.columns, curve.rows()))
    if len(measured.missed):
        rows = ([str(value) for value in row] for row in measured.missed.rows())
        title = f"Missed pairs ({len(measured.missed):,} of {measured.missed_pairs:,})"
        parts.append(f"{title}\n{table(measured.missed.columns, rows)}")
    return "\n\n".join([*parts, *measured.notes])
