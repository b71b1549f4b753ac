"""A scope as a Cypher condition on the node `n`."""

from typing import Any

from faster_polars.io.neo4j.connection import quoted
from faster_polars.io.selection import (
    IS_NOT_NULL,
    ON_NUMBERS,
    ON_TEXT,
    Comparison,
    Condition,
    joined_text,
    translated,
)


def as_cypher(scope: Condition | None) -> tuple[str | None, dict[str, Any]]:
    """A condition that is true of every node in the scope, and its parameters."""
    parameters: dict[str, Any] = {}
    return translated(scope, lambda each: _test(each, parameters), joined_text), parameters


def _may_be_derived(key: str) -> bool:
    """Where no property has such a name, it stands for the id, the label or a renamed property."""
    return key in ("id", "label", "entity_id") or key.endswith("_")


def _test(comparison: Comparison, parameters: dict[str, Any]) -> str | None:
    """A value of another type than its constant passes."""
    key, operator, constant = comparison.name, comparison.operator, comparison.constant
    stored = value = f"n.{quoted(key)}"
    if operator == IS_NOT_NULL:
        return None if _may_be_derived(key) else f"{stored} IS NOT NULL"
    kinds = set(map(type, comparison.constants))
    if kinds == {str} and operator in ON_TEXT:
        kind = "STRING"
        value = rf"replace(replace(normalize({stored}), '\u00a0', ' '), '\u202f', ' ')"
    elif kinds and kinds <= {int, float} and operator in ON_NUMBERS:
        kind = "INTEGER | FLOAT"
    elif kinds == {bool} and operator in ("=", "<>"):
        kind = "BOOLEAN"
    else:
        return None
    parameters[name := f"scope{len(parameters)}"] = list(constant) if operator == "in" else constant
    return (
        f"CASE WHEN {stored} IS NULL THEN {str(_may_be_derived(key)).lower()} "
        f"WHEN {stored} IS :: {kind} THEN {value} {operator.upper()} ${name} ELSE true END"
    )
