"""The public calls: `sql` and `scan_entities`."""

from typing import Any

import polars as pl

from faster_polars.core.errors import FasterPolarsError
from faster_polars.query.source import Source, check_option
from faster_polars.rules.rulefile import RulesSource


def sql(query: str, /, **frames: Any) -> pl.DataFrame:
    """Run DuckDB's SQL on merged entities, resolving only those that the query needs.

    `entities('GRAPH')` and `members('GRAPH')` are the tables of a full run, and take
    `rules := 'FILE'`. Each keyword argument is a table under its name, which can also be a GRAPH.
    After `EXPLAIN`, the result says what was pushed into the resolution and what that saved.

    >>> fp.sql('''SELECT member_ids FROM entities('data/paper', rules := 'rules/paper.toml')
    ...           WHERE entity_id = 2''').rows()
    [([2, 5],)]
    >>> people = pl.DataFrame({"name": ["Ann Lee", "Bo Chan", "ann lee"], "zip": ["021"] * 3})
    >>> fp.sql("SELECT count(*) FROM entities('people')", people=people).item()
    2
    """
    from faster_polars.query.statement import prepared
    from faster_polars.query.table_functions import read_query

    if not isinstance(query, str):
        raise FasterPolarsError(f"A query is text, not a {type(query).__name__}.")
    text = read_query(query, frames)
    with prepared(text, frames) as execution:
        if text.explains:
            execution.resolve()
            return execution.plan.frame()
        return next(execution.frames(early=False))


def scan_entities(graph: Any, rules: RulesSource | None = None, **options: Any) -> pl.LazyFrame:
    """A full run's entities, by `entity_id`, of which a query resolves only those that it needs.

    Filters, selected columns and `head` narrow the work, and later queries on the same LazyFrame
    reuse it. The `options` are those of `read_graph`, and those of `resolve` that are no demand.

    >>> users = fp.scan_entities("data/paper", "rules/paper.toml")
    >>> users.filter(pl.col("entity_id") == 2).select("member_ids").collect().rows()
    [([2, 5],)]
    """
    from faster_polars.query.lazy import lazy_entities

    for name in options:
        check_option(name, "scan_entities")
    return lazy_entities(Source(graph, options | {"rules": rules}))
