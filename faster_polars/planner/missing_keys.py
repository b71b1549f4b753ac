"""Warning of a grouping that makes one group of all the nodes without a value."""

from collections.abc import Sequence

from faster_polars.core.errors import warn
from faster_polars.planner.rows import GraphView, Rows
from faster_polars.rules.query import Branch, subquery_of
from faster_polars.rules.syntax import is_call, show, walk


def warn_of_missing_keys(source: GraphView, branches: Sequence[Branch]) -> None:
    for branch in branches:
        conditions = [c for c in branch.query.conditions if not any(map(subquery_of, walk(c)))]
        sides = (side for each in conditions if is_call(each, "=") for side in each.children)
        for key in (each.children[0] for each in sides if is_call(each, "group key")):
            if key.variables == {branch.x}:
                rows = Rows.of(source, {branch.x: source.nodes(branch.x)})
                for condition in (each for each in conditions if each.variables == key.variables):
                    rows = rows.where(condition)
                if (missing := rows.column(key).null_count()) > 1:
                    warn(
                        f"{key.place.origin}: {missing:,} nodes have no `{show(key)}`. As in "
                        "Neo4j, the grouping takes them to agree on it. To leave them out, add "
                        f"`WHERE {show(key, True)} IS NOT NULL`."
                    )
