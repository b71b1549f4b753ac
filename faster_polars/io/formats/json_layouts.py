"""Where the records are in a JSON document that is not simply a list of them."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from faster_polars.core.errors import GraphError, did_you_mean

Rows = list[dict[str, Any]]

#: The keys under which services send a page of records.
PAGE_KEYS = ("results", "data", "items", "records", "rows", "value", "features")
_ABOUT = ("links", "_links", "errors", "warnings", "meta", "metadata", "facets", "fields", "schema")
_MOST_DEPTH = 3
# An object with an id and a longer list than this is no record, but holds them.
_MOST_OWN_ITEMS = 10


def records_in(objects: Rows, path: Path, key: str | None) -> Rows:
    """The objects themselves, unless they wrap the records. `key` says which list is meant."""
    if len(objects) != 1:
        for page in PAGE_KEYS:
            if all(_is_page(each, page) for each in objects):
                return [row for each in objects for row in each[page]]
        return objects
    document = objects[0]
    if (rows := _from_columns(document, path)) is not None:
        return rows
    lists = dict(_lists(document))
    if key in lists:
        return lists[key]
    if _has_key(document, "id") and all(len(each) <= _MOST_OWN_ITEMS for each in lists.values()):
        return objects
    if (rows := _keyed(document)) is not None and len(lists) != 1:
        return rows
    names = [name for name in lists if name.partition(".")[0] not in _ABOUT] or list(lists)
    if len(names) > 1 or (names and key is not None):
        cause = f"there is no list `{key}`" if key else f"the file holds {len(names)} lists"
        hint = did_you_mean(key or "", names)
        raise GraphError(f"{path}: {cause} of objects. Name one with --table. {hint}")
    if names:
        return lists[names[0]]
    inner = [
        rows for each in document.values() if isinstance(each, dict) and (rows := _keyed(each))
    ]
    return inner[0] if len(inner) == 1 and not _has_key(document, "name") else objects


def _is_page(item: dict[str, Any], key: str) -> bool:
    is_record = _has_key(item, "id") or _has_key(item, "name")
    return not is_record and (item.get(key) == [] or _are_objects(item.get(key)))


def _lists(item: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Rows]]:
    for key, value in item.items():
        if _are_objects(value) or (value == [] and key in PAGE_KEYS):
            yield prefix + key, value
        elif isinstance(value, dict) and prefix.count(".") < _MOST_DEPTH:
            yield from _lists(value, f"{prefix}{key}.")


def _from_columns(document: dict[str, Any], path: Path) -> Rows | None:
    """The layouts of pandas and others that name each column once."""
    names, rows = document.get("columns"), document.get("data", document.get("rows"))
    if (
        isinstance(names, list)
        and isinstance(rows, list)
        and all(isinstance(r, list) for r in rows)
    ):
        names = [str(each.get("name") if isinstance(each, dict) else each) for each in names]
        if any(len(row) != len(names) for row in rows) or len(set(names)) < len(names):
            raise GraphError(f"{path}: its rows do not fit its `columns`. Export it again.")
        return [dict(zip(names, row, strict=True)) for row in rows]
    columns = list(document.values())
    if len(columns) < 2:
        return None
    if all(isinstance(each, list) and not _are_objects(each) for each in columns):
        if len({len(each) for each in columns}) == 1:
            return [dict(zip(document, row, strict=True)) for row in zip(*columns, strict=True)]
    elif all(isinstance(each, dict) and all(map(str.isdecimal, each)) for each in columns):
        keys = dict.fromkeys(key for each in columns for key in each)
        return [{name: each.get(key) for name, each in document.items()} for key in keys]
    return None


def _keyed(document: dict[str, Any]) -> Rows | None:
    """Records under their ids, as in `{"a1": {…}, "a2": {…}}`."""
    rows = list(document.values())
    if len(rows) < 2 or not _are_objects(rows):
        return None
    if sum(not rows[0].keys().isdisjoint(row) for row in rows[1:]) * 2 < len(rows):
        return None
    name = "key" if any(_has_key(row, "id") for row in rows) else "id"
    return [{name: key} | row for key, row in document.items()]


def _are_objects(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(v, dict) for v in value)


def _has_key(item: dict[str, Any], name: str) -> bool:
    return any(key.lower() == name and not isinstance(v, list | dict) for key, v in item.items())
