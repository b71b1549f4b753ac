"""A record as a language model reads it: its values by name, and some of its neighbours'."""

import re

import numpy as np

from faster_polars.core.arrays import Ints, run_starts
from faster_polars.features.neighbours import PathLimits, all_steps, follow, tables_holding
from faster_polars.features.overrides import read_overrides
from faster_polars.matchers.protocol import Context, neighbours_digest

#: A record's texts by property, and then its neighbours' by edge type.
Profile = dict[str, str]
MOST_CHARACTERS, MOST_NEIGHBOURS = 300, 3
_WORD = re.compile(r"\w+")


class Profiles:
    """Left out are ids, what `[compare]` ignores, and a neighbour with only the record's words."""

    def __init__(self, context: Context) -> None:
        self._records, given = context.records, read_overrides(context.rules, context.records)
        self._ignored, graph = given.ignore, context.records.graph
        steps = all_steps(graph) if given.neighbours else []
        kept = (step for step in steps if step.type not in given.ignore)
        self._steps = sorted(kept, key=lambda step: step.type)

    def identity(self) -> bytes:
        """Changes with whatever a profile holds beside its record's own values."""
        shape = repr((sorted(self._ignored), self._steps, MOST_CHARACTERS, MOST_NEIGHBOURS))
        return shape.encode() + (neighbours_digest(self._records.graph) if self._steps else b"")

    def of(self, numbers: Ints) -> list[Profile]:
        names = sorted(name for name in self._records.properties if name not in self._ignored)
        profiles: list[Profile] = [{} for _ in numbers]
        for name, column in zip(names, self._records.take(numbers, names), strict=True):
            for profile, value in zip(profiles, column.to_list(), strict=True):
                if text := _text(value):
                    profile[name] = text
        own = [_words(" ".join(profile.values())) for profile in profiles]
        for step in self._steps:
            path = follow(self._records.graph, self._records.nodes[numbers], (step,), PathLimits())
            texts, starts = self._described(path.ends), np.flatnonzero(run_starts(path.rows))
            name = step.type if step.outgoing else f"{step.type} (incoming)"
            for start, stop in zip(starts, [*starts[1:], len(texts)], strict=False):
                row = path.rows[start]
                new = (text for text in texts[start:stop] if _words(text) - own[row])
                # Sorted as text, so that the order of the rows does not choose among them.
                if some := sorted(new)[:MOST_NEIGHBOURS]:
                    profiles[row][name] = "; ".join(some)
        return profiles

    def _described(self, nodes: Ints) -> list[str]:
        graph = self._records.graph
        values: list[list[str]] = [[] for _ in nodes]
        for position in tables_holding(graph, nodes):
            part, at = (
                graph.node_tables[position],
                np.flatnonzero(graph.table_of(nodes) == position),
            )
            rows = nodes[at] - int(graph.node_offsets[position])
            for name in (name for name in part.properties if name not in self._ignored):
                for place, value in zip(at, part.column(name).gather(rows).to_list(), strict=True):
                    values[place].append(_text(value))
        return [", ".join(filter(None, each))[: MOST_CHARACTERS // 3] for each in values]


def _words(text: str) -> set[str]:
    return set(_WORD.findall(text.casefold()))


def _text(value: object) -> str:
    if isinstance(value, list):
        value = ", ".join(filter(None, map(_text, value)))
    return "" if value is None else " ".join(str(value).split())[:MOST_CHARACTERS]
