"""The `[merge]` table and the `default_merge` of a rule file."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from faster_polars.core.errors import RuleError, did_you_mean

MERGES = ("vote", "likeliest", "min", "max", "avg", "sum", "longest", "list")
#: The name of a `Preference` among the other merges.
PREFERRED = "preferred"
#: The key under which `default_merge` is kept. No column has this name.
OTHERS = "*"
_EXAMPLES = {
    "prefer": '{ prefer = { source = ["crm", "shop"] } }',
    "newest": '{ newest = "updated" }',
    "together": '{ together = ["street", "city"] }',
}


@dataclass(frozen=True)
class Preference:
    """The properties in `together` come from one member: the preferred, and then the newest.

    `prefer` has properties, each with some of its values as text, the best first.
    """

    together: tuple[str, ...] = ()
    prefer: tuple[tuple[str, tuple[str, ...]], ...] = ()
    newest: str | None = None

    def __str__(self) -> str:
        parts = [f"{', '.join(self.together)} together"] if self.together else []
        parts += [f"prefer {name} {', '.join(values)}" for name, values in self.prefer]
        return "; ".join([*parts, *([f"newest by {self.newest}"] if self.newest else [])])


Merge = str | Preference


def read_merges(table: Mapping[str, Any], default: Any, origin: str) -> dict[str, Merge]:
    place = f"{origin}, [merge]"
    if "default_merge" in table:
        raise RuleError(f"{place}: `default_merge` goes at the top, before the first table.")
    merges = {name: _read(name, how, place) for name, how in table.items()}
    if default is not None:
        merges[OTHERS] = _read(OTHERS, default, f"{origin}, default_merge")
    named = {name: name for name in merges}
    for key, how in merges.items():
        for name in how.together if isinstance(how, Preference) else ():
            if (other := named.setdefault(name, key)) != key:
                raise RuleError(
                    f"{place}: `{name}` is merged twice, under `{other}` and under `{key}`. "
                    "Keep one."
                )
    return merges


def by_property(merge: Mapping[str, Merge], properties: Collection[str]) -> dict[str, Merge]:
    """Each property's merge. A preference's `together` then lists every property that it sets."""
    merges = {}
    for name in properties:
        how = merge.get(name, merge.get(OTHERS, "vote"))
        merges[name] = replace(how, together=(name,)) if isinstance(how, Preference) else how
    for key, how in merge.items():
        if isinstance(how, Preference) and how.together:
            names = tuple(dict.fromkeys(n for n in (key, *how.together) if n in properties))
            merges |= dict.fromkeys(names, replace(how, together=names))
    return merges


def _read(name: str, how: Any, place: str) -> Merge:
    subject = "properties" if name == OTHERS else f"`{name}`"
    if not isinstance(how, dict) or not how:
        if how in MERGES:
            return str(how)
        advice = did_you_mean(str(how), MERGES)
        if str(how) in _EXAMPLES:
            advice = f"Write it as a table, such as {_EXAMPLES[str(how)]}."
        raise RuleError(f"{place}: {subject} cannot be merged by `{how}`. {advice}")
    for key, value in how.items():
        if key not in _EXAMPLES:
            advice = did_you_mean(key, _EXAMPLES)
            raise RuleError(f"{place}: unknown key `{key}` for {subject}. {advice}")
        if not _is_valid(key, value):
            raise RuleError(f"{place}: for {subject}, write `{key}` as in {_EXAMPLES[key]}.")
    if name == OTHERS and "together" in how:
        raise RuleError(f"{place}: `together` goes in [merge], under a name for the group.")
    prefer = tuple(
        (key, tuple(str(v).lower() if isinstance(v, bool) else str(v) for v in _listed(values)))
        for key, values in how.get("prefer", {}).items()
    )
    return Preference(tuple(how.get("together", ())), prefer, how.get("newest"))


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _is_valid(key: str, value: Any) -> bool:
    if not value:
        return False
    if key == "newest":
        return isinstance(value, str)
    if key == "together":
        return isinstance(value, list) and all(isinstance(name, str) for name in value)
    lists = map(_listed, value.values()) if isinstance(value, dict) else [[]]
    return all(each and all(isinstance(v, str | int) for v in each) for each in lists)
