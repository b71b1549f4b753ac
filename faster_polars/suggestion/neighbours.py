"""The predicates worth trying on the records' neighbours."""

from collections.abc import Iterator, Sequence
from itertools import islice

import polars as pl

from faster_polars.core.arrays import Ints
from faster_polars.features import neighbours
from faster_polars.features.neighbours import Path, PathLimits, Step
from faster_polars.features.profile import applied, profile_columns, read
from faster_polars.features.similarity import DistinctValues, incidence
from faster_polars.graph.records import Records
from faster_polars.rules import builtins
from faster_polars.rules.syntax import quote
from faster_polars.suggestion.predicates import FUZZY, PARTIAL, PLAIN, POOLED, Predicate, slug

_MOST_PATHS = 12
# Mean neighbours of a record: to join on them, and to compare their names.
_MOST_SHARED, _MOST_COMPARED = 30, 5
_MOST_NAME_PAIRS = 20_000_000
# A rule's pattern goes through hubs, and may return to its start.
_PATHS = PathLimits(_MOST_SHARED, 0.05, 2, float("inf"), _MOST_SHARED, may_return=True)


def frequent_paths(records: Records, numbers: Ints, two_steps: bool) -> Iterator[Path]:
    """The paths that many of these records have, and that reach few nodes each."""
    graph, nodes = records.graph, records.nodes[numbers]
    steps = neighbours.all_steps(graph, graph.labels)
    return islice(neighbours.find_paths(graph, nodes, steps, two_steps, _PATHS), _MOST_PATHS)


def neighbour_predicates(records: Records, numbers: Ints, side: int) -> Iterator[Predicate]:
    """A shared and a similar neighbour for each path, for a grid of this `side`."""
    for path in frequent_paths(records, numbers, two_steps=True):
        steps, topic = path.steps, slug(str(path.steps[-1].label))
        ends = pl.DataFrame({"row": path.rows, "value": path.ends})
        yield Predicate(
            "overlap",
            DistinctValues(neighbours.lists_by_row(ends, len(numbers))),
            name=f"shared_{topic}",
            topic=topic,
            subject=str(steps),
            paths=(_cypher(steps, "x", "") + _cypher(steps, "y", "", backwards=True),),
            is_key=True,
            complexity=PLAIN if len(steps) == 1 else POOLED,
        )
        if len(ends) <= _MOST_COMPARED * len(numbers):
            yield from _similar(records, path, numbers, side)


def _similar(records: Records, path: Path, numbers: Ints, side: int) -> Iterator[Predicate]:
    (steps, rows, nodes), label = path, str(path.steps[-1].label)
    ends = Records(records.graph, records.graph.tables_of(label))
    fields = (each for each in profile_columns(ends, 2000) if not each.is_row_key)
    field = next((each for each in fields if each.is_short and not each.is_code), None)
    away = nodes != records.nodes[numbers[rows]]
    if field is None or not away.any():
        return
    names = read(ends, field.name, ends.of_node[nodes[away]])
    values, name = DistinctValues(applied(names, builtins.clean)), quote(field.name)
    rows, codes = rows[away][values.codes >= 0], values.codes[values.codes >= 0]
    compared = min(len(values.distinct), side * len(codes) / len(numbers))
    if len(codes) and compared**2 <= _MOST_NAME_PAIRS:
        yield Predicate(
            "edit_similarity",
            values,
            (0.9, 0.8, 0.7),
            incidence(rows, codes, (len(numbers), len(values.distinct))),
            name=f"similar_{slug(label)}",
            topic=slug(label),
            subject=str(steps),
            condition=f"edit_similarity(clean(a.{name}), clean(b.{name})) >=",
            paths=(_cypher(steps, "x", "a"), _cypher(steps, "y", "b")),
            extra_conditions=() if away.all() else ("a <> x", "b <> y"),
            complexity=FUZZY if len(steps) == 1 else PARTIAL,
        )


def _cypher(steps: Sequence[Step], start: str, end: str, backwards: bool = False) -> str:
    """From the record `start` to the variable `end`; or, backwards, on from there to it."""
    nodes = [f"(:{quote(str(step.label))})" for step in steps]
    nodes[-1] = "" if backwards else f"({end}{nodes[-1][1:]}"
    parts = [f"({start})"]
    for step, node in zip(steps, nodes, strict=True):
        edge = f"-[:{quote(step.type)}]-"
        parts += [f"{edge}>" if step.outgoing != backwards else f"<{edge}", node]
    return "".join(reversed(parts) if backwards else parts)
