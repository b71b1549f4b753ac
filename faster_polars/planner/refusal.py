"""The message for a rule that gives too many candidates."""

from collections.abc import Sequence

import polars as pl

from faster_polars.core.errors import TooManyPairsError
from faster_polars.graph.table import by_position
from faster_polars.planner.rows import Rows
from faster_polars.rules.syntax import Expr, Variable, show


def too_many(
    origin: str, amount: str, most: int, rows: Rows | None, keys: Sequence[Expr]
) -> TooManyPairsError:
    lines = [f"{origin}: {amount}, and --max-pairs allows {most:,}."]
    ways = ["add a condition that few pairs meet, such as an equality", "set `top_k`"]
    if rows is not None and keys:
        frame = by_position(rows.column(key) for key in keys).drop_nulls()
        counts = frame.group_by(frame.columns).len()
        counts = counts.sort(pl.col("len"), *frame.columns, descending=[True] + [False] * len(keys))
        names = ", ".join(_name(key) for key in keys)
        lines.append(f"The most frequent values of {names}:")
        for *values, count in counts.head(3).rows():
            shown = (_value(rows, key, value) for key, value in zip(keys, values, strict=True))
            lines.append(f"  {', '.join(shown)}: {count:,} rows")
        if counts.height and (last := keys[-1]).type in ("text", "integer"):
            example = f"{show(last)} <> {_value(rows, last, counts.row(0)[-2])}"
            ways.insert(0, f"leave out a placeholder (`AND {example}`)")
    lines.append(f"Ways out: {'; '.join(ways)}; narrow --scope; or raise --max-pairs.")
    return TooManyPairsError("\n".join(lines))


def _name(key: Expr) -> str:
    return f"the shared node {key.place.excerpt}" if key.type == "node" else show(key)


def _value(rows: Rows, key: Expr, value: object) -> str:
    if isinstance(key, Variable) and key.type == "node" and isinstance(value, int):
        graph = rows.source.graph
        table = int(graph.node_offsets.searchsorted(value, "right")) - 1
        part = graph.node_tables[table]
        return f"{part.prefix} {part.ids[value - int(graph.node_offsets[table])]!r}"
    return repr(value)[:80]
