"""What EXPLAIN shows: for each table of a query, what was pushed, and the work that was left."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import polars as pl

from faster_polars.display.text import counted, percent
from faster_polars.query import trees
from faster_polars.query.ordering import Order
from faster_polars.query.scopes import Tables
from faster_polars.query.seeds import Scan, Seeds
from faster_polars.query.source import Source
from faster_polars.query.trees import Node

_SCHEMA = pl.Schema(
    {"table": pl.String()}
    | dict.fromkeys(("pushed", "not_pushed", "columns"), pl.List(pl.String))
    | dict.fromkeys(("nodes", "seeds", "resolved", "comparisons"), pl.Int64())
    | {"saved": pl.Float64()}
)


class Plan:
    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self._steps: dict[str, tuple[Source, dict[str, Any]]] = {}

    @contextmanager
    def resolving(self, scan: Scan, seeds: Seeds, columns: list[str]) -> Iterator[None]:
        """Count the work of giving a scan its rows, and add it to that of earlier rounds."""
        source, name = scan.source, scan.table.name
        resolved, comparisons = source.resolved, source.run.comparisons
        yield
        table = f"{scan.kind}('{scan.graph}')" + ("" if name == scan.kind else f" AS {name}")
        first = {"table": table, "nodes": source.seed_count(None), "resolved": 0, "comparisons": 0}
        _, step = self._steps.setdefault(scan.table.alias, (source, first))
        step["pushed"] = [self._shown(each, scan) for each in seeds.pushed]
        step["not_pushed"] = [self._shown(each, scan) for each in seeds.not_pushed]
        step["columns"], step["seeds"] = columns, source.seed_count(seeds.where)
        step["resolved"] += source.resolved - resolved
        step["comparisons"] += source.run.comparisons - comparisons

    def stopped(self, scan: Scan, order: Order) -> None:
        """Note that a LIMIT ended a scan, whose seeds came from the order and not its filters."""
        _, step = self._steps[scan.table.alias]
        offset = f" OFFSET {order.offset}" if order.offset else ""
        key = f"{self._shown(order.key, scan)} {order.direction}".strip()
        step["pushed"].append(f"ORDER BY {key} LIMIT {order.limit}{offset}")

    def frame(self) -> pl.DataFrame:
        """`saved` is the share of a graph's nodes that the whole query left unresolved."""
        rows = [
            step | {"saved": 1 - source.resolved / step["nodes"] if step["nodes"] else 0.0}
            for source, step in self._steps.values()
        ]
        return pl.DataFrame(rows, _SCHEMA)

    def _shown(self, expr: Node, scan: Scan) -> str:
        def as_written(names: list[str]) -> Node:
            if len(names) == 1 or names[0] == scan.table.alias:
                return trees.column(names[-1])
            return trees.column(self._tables[names[0]].name, names[1])

        shown = trees.with_columns(expr, as_written)
        for each in trees.of_class(shown, "SUBQUERY"):
            each["subquery"] = {"node": trees.select(None, trees.column("subquery"))}
        text = self._tables.database.expression(shown).replace("SELECT subquery", "subquery")
        for symbol, word in _OPERATORS.items():
            text = text.replace(f" {symbol} ", f" {word} ")
        is_bracketed = shown["class"] in ("COMPARISON", "CONJUNCTION", "BETWEEN", "OPERATOR")
        is_bracketed |= bool(shown.get("is_operator"))
        return text[1:-1] if is_bracketed and text.startswith("(") and text.endswith(")") else text


_OPERATORS = {"~~": "LIKE", "!~~": "NOT LIKE", "~~*": "ILIKE", "!~~*": "NOT ILIKE"}


def describe(plan: pl.DataFrame) -> Iterator[str]:
    """A plan as lines of text."""
    for step in plan.iter_rows(named=True):
        yield step["table"]
        yield from (f"  pushed      {each}" for each in step["pushed"] or ["nothing"])
        yield from (f"  not pushed  {each}" for each in step["not_pushed"])
        yield f"  columns     {', '.join(step['columns']) or 'none'}"
        seeds, nodes, comparisons = (
            counted(step[f"{word}s"], word) for word in ("seed", "node", "comparison")
        )
        yield f"  work        {seeds}, {step['resolved']:,} of {nodes} resolved, {comparisons}"
        yield f"  saved       {percent(step['saved'])} of the graph's nodes stay unresolved"
    if plan.is_empty():
        yield "The query reads no entities() or members()."
