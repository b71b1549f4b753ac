"""The properties of several lists: which columns of each list feed which property."""

from collections.abc import Collection, Iterator, Mapping
from itertools import combinations

from faster_polars.graph.table import Table
from faster_polars.io.alignment.links import link_columns
from faster_polars.io.alignment.sample import is_plain, local_name, sample_columns

# A property's columns in each list that has it. Several columns of one list are joined.
Feeds = dict[str, tuple[str, ...]]
_Member = tuple[str, tuple[str, ...]]
# Each list is compared with the one before it and with this many of the first.
_COMPARED_WITH = 4


def line_up(tables: Mapping[str, Table], ids: Mapping[str, str | None]) -> dict[str, Feeds]:
    """Every column but the ids feeds one property alone, and may be a part of others."""
    columns = {
        name: [column for column in table.schema if column != ids[name]]
        for name, table in tables.items()
    }
    groups: dict[_Member, Feeds] = {
        (name, (column,)): {name: (column,)} for name in tables for column in columns[name]
    }
    for a, b in (*_by_content(tables, columns), *_by_heading(tables, columns)):
        first, second = (groups.get(member, dict([member])) for member in (a, b))
        if first.keys().isdisjoint(second):
            both = first | second
            merged = {name: both[name] for name in tables if name in both}
            groups.update(dict.fromkeys(merged.items(), merged))
    distinct = list({tuple(feeds.items()): feeds for feeds in groups.values()}.values())
    named: dict[str, Feeds] = {}
    for feeds in sorted(distinct, key=lambda feeds: -len(feeds)):
        others = {column for each in distinct if each is not feeds for column in _alone(each)}
        taken = {*named, "source", *(ids[name] or "id" for name in feeds)}
        named[_name(feeds, taken, others)] = feeds
    return named


def _by_content(
    tables: Mapping[str, Table], columns: Mapping[str, list[str]]
) -> list[tuple[_Member, _Member]]:
    samples = {name: sample_columns(table, columns[name]) for name, table in tables.items()}
    found = [
        (link.score, (a, tuple(c.name for c in link.left)), (b, tuple(c.name for c in link.right)))
        for (i, a), (j, b) in combinations(enumerate(tables), 2)
        if i < _COMPARED_WITH or j == i + 1
        for link in link_columns(samples[a], samples[b])
    ]
    return [(a, b) for _, a, b in sorted(found, key=lambda each: -each[0])]


def _by_heading(
    tables: Mapping[str, Table], columns: Mapping[str, list[str]]
) -> Iterator[tuple[_Member, _Member]]:
    """Columns of one name that the content gave no other partner, if one type can hold both."""
    for a, b in combinations(tables, 2):
        for column in (column for column in columns[a] if column in columns[b]):
            x, y = tables[a].schema[column], tables[b].schema[column]
            if x == y or (is_plain(x) and is_plain(y)):
                yield (a, (column,)), (b, (column,))


def _alone(feeds: Feeds) -> list[str]:
    return [parts[0] for parts in feeds.values() if len(parts) == 1]


def _name(feeds: Feeds, taken: Collection[str], others: Collection[str]) -> str:
    """The first list's heading; else one that no other property has a claim to."""
    headings = _alone(feeds)
    first = headings[0] if len(set(headings)) == 1 else local_name(headings[0])
    if first not in taken and (first in headings or first not in others):
        return first
    spare = [*headings[1:], "source_" if first == "source" else f"{first}_{next(iter(feeds))}"]
    while not (free := [name for name in spare if name not in taken and name not in others]):
        spare = [spare[-1] + "_"]
    return free[0]
