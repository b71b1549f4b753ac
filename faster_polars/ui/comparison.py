"""Records side by side: their values and their neighbours, with the differences marked."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints
from faster_polars.display.text import clip, plain
from faster_polars.explanation.naming import node_name
from faster_polars.graph.records import Records
from faster_polars.graph.text import for_python
from faster_polars.report.entity import caption
from faster_polars.ui.differences import Marked, differences

_MAX_NEIGHBOURS = 5


@dataclass(frozen=True)
class Field:
    """One property, with a value for each record. A missing value has no pieces."""

    name: str
    values: list[Marked]
    is_equal: bool


@dataclass(frozen=True)
class Neighbours:
    """The names of the nodes that one type of edge leads to: from both records, and from each."""

    edge: str
    shared: list[str]
    own: tuple[list[str], list[str]]


def fields(records: Records, numbers: Sequence[int], longest: int = 1200) -> list[Field]:
    """The properties that any of these records has, with values cut at `longest` characters.

    A value is marked against the commonest that another of the records has.
    """
    result = []
    for column in records.take(np.array(numbers)):
        texts = [plain(value) for value in for_python(column.to_frame()).to_series().to_list()]
        if any(texts):
            is_text = not (column.dtype.is_numeric() or column.dtype.is_temporal())
            counts = Counter(filter(None, texts))
            values = [_marked(text, counts, is_text, longest) for text in texts]
            result.append(Field(column.name, values, len(set(texts)) == 1))
    return result


def _marked(text: str, counts: Counter[str], is_text: bool, longest: int) -> Marked:
    if not text:
        return []
    others = counts - Counter([text])
    reference = max(others, key=lambda each: (counts[each], each == text), default=text)
    if reference == text or not is_text:
        return [(clip(text, longest), reference != text)]
    return differences(clip(text, longest), clip(reference, 2 * longest))


def name(records: Records, number: int) -> str:
    """The record's label and id."""
    return f"{records.labels(np.array([number]))[0]} {clip(str(records.ids[number]), 60)}".strip()


def title(records: Records, number: int) -> str:
    """What a person would call the record."""
    texts = {
        each.name: each[0] for each in records.take(np.array([number])) if each.dtype == pl.String
    }
    texts.pop("source", None)
    return caption(texts) or name(records, number)


def neighbours(records: Records, left: int, right: int) -> list[Neighbours]:
    result = []
    for edge, ends in _ends(records).items():
        one, other = (
            np.unique(np.concatenate([far[near == records.nodes[each]] for near, far in ends]))
            for each in (left, right)
        )
        if not len(one) and not len(other):
            continue
        shared = np.intersect1d(one, other)
        names = _names(records, shared)
        for at, node in enumerate(shared[:_MAX_NEIGHBOURS]):
            # A neighbour that thousands share says little.
            users = np.unique(np.concatenate([near[far == node] for near, far in ends]))
            names[at] += f" (shared with {len(users) - 2:,} more)" if len(users) > 2 else ""
        own = (
            _names(records, np.setdiff1d(one, shared)),
            _names(records, np.setdiff1d(other, shared)),
        )
        result.append(Neighbours(edge, names, own))
    return result


def _ends(records: Records) -> dict[str, list[tuple[Ints, Ints]]]:
    """For each type of edge and each direction, its tables' near and far ends."""
    ends: dict[str, list[tuple[Ints, Ints]]] = {}
    for position, part in enumerate(records.graph.edge_tables):
        links = records.graph.links(position)
        ends.setdefault(f"{part.type} →", []).append((links.src, links.dst))
        ends.setdefault(f"← {part.type}", []).append((links.dst, links.src))
    return ends


def _names(records: Records, nodes: Ints) -> list[str]:
    names = [node_name(records.graph, int(node), caption=True) for node in nodes[:_MAX_NEIGHBOURS]]
    more = len(nodes) - len(names)
    return [*names, f"and {more:,} more"] if more else names
