"""Checks on a column's values. Rule suggestion and the matchers pass their own thresholds."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from faster_polars.core.arrays import Bools, Floats, Ints

_PLACEHOLDERS = ["", "n a", "n/a", "nan", "null", "none", "unknown", "not available", "missing"]


def entropy(counts: Ints) -> float:
    """In bits, of values that occur this often."""
    shares = counts / max(counts.sum(), 1)
    return float(-(shares * np.log2(shares)).sum())


def is_placeholder(texts: pl.Series, pattern: str | None = None) -> pl.Series:
    """Which lower-case texts are a word for a missing value, or match a further pattern."""
    listed = texts.is_in(_PLACEHOLDERS)
    return listed if pattern is None else listed | texts.str.contains(pattern)


def is_row_key(column: pl.Series, serials: Floats | None, span: float) -> bool:
    """Whether no value repeats, and the values' serial numbers, if any, lie within a span.

    Two keys are alike by accident, or because the order of the rows leaks the truth.
    """
    is_dense = serials is None or (len(serials) > 0 and bool(np.ptp(serials) <= span))
    return is_dense and column.n_unique() == len(column)


def source_limit(expected: float, share: float) -> float:
    """How few matches agree in a column that names each record's source.

    That is at most a share of the number expected by chance, and three deviations below it.
    """
    return float(min(share * expected, expected - 3 * np.sqrt(expected)))


def shared_values(a: pl.Series, b: pl.Series) -> Bools:
    """Which of a's values b has too. Columns that share values may have been swapped."""
    return a.is_in(b.implode()).to_numpy()


def difference_bands(
    numbers: Floats,
    quantiles: Sequence[float],
    draws: int,
    digits: int,
    between: tuple[float, float] = (0, np.inf),
) -> tuple[float, ...]:
    """Quantiles of the difference between random unequal numbers, to some significant digits."""
    a, b = np.random.default_rng(0).choice(numbers, (2, draws if len(numbers) else 0))
    gaps = np.abs(a - b)[a != b]
    cuts = np.quantile(gaps, quantiles, method="lower") if len(gaps) else ()
    return tuple(sorted({float(f"{c:.{digits}g}") for c in cuts if between[0] < c < between[1]}))
