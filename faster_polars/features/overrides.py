"""The rule file's `[compare]` table: the user's choices of how properties are compared."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from faster_polars.core.errors import RuleError, did_you_mean
from faster_polars.features.comparison import KINDS
from faster_polars.graph.records import Records
from faster_polars.rules.rulefile import Rules, check_keys, section


@dataclass(frozen=True)
class Overrides:
    ignore: frozenset[str]
    neighbours: bool
    identifying: str | None
    kinds: Mapping[str, str]
    cuts: Mapping[str, tuple[float, ...]]


def read_overrides(rules: Rules, records: Records) -> Overrides:
    table, place = rules.compare, f"{rules.origin}, [compare]"
    check_keys(table, ("ignore", "neighbours", "headline", "properties"), place)
    ignore, neighbours = table.get("ignore", []), table.get("neighbours", True)
    ignore = ignore if isinstance(ignore, list) else [ignore]
    graph = records.graph
    known = {name for part in graph.node_tables for name in part.properties} | set(graph.types)
    for name in ignore:
        _check_name(name, known, "property or edge type", place)
    if not isinstance(neighbours, bool):
        raise RuleError(f"{place}: `neighbours` must be true or false, not `{neighbours}`.")
    if (identifying := table.get("headline")) is not None:
        _check_name(identifying, records.properties, "property", place)
    kinds, cuts = {}, {}
    for name, how in section(table, "properties", place).items():
        _check_name(name, records.properties, "property", place)
        if isinstance(how, list):
            kinds[name], cuts[name] = "number", _cuts(how, name, place)
        elif isinstance(how, str) and how in KINDS:
            kinds[name] = how
        else:
            advice = did_you_mean(str(how), KINDS)
            raise RuleError(f"{place}: `{name}` cannot be compared as `{how}`. {advice}")
    if both := sorted({identifying, *kinds} & set(ignore), key=str):
        raise RuleError(f"{place}: `{both[0]}` is both ignored and used. Take it out of one.")
    return Overrides(frozenset(ignore), neighbours, identifying, kinds, cuts)


def _check_name(name: Any, known: Collection[str], what: str, place: str) -> None:
    if not isinstance(name, str) or name not in known:
        raise RuleError(f"{place}: there is no {what} `{name}`. {did_you_mean(str(name), known)}")


def _cuts(bounds: list[Any], name: str, place: str) -> tuple[float, ...]:
    valid = all(type(bound) in (int, float) and 0 < bound < math.inf for bound in bounds)
    if not valid or not 0 < len(bounds) <= 20:
        raise RuleError(
            f"{place}: the list for `{name}` must hold 1 to 20 differences above 0, as in [1, 5]."
        )
    return tuple(sorted({float(bound) for bound in bounds}))
