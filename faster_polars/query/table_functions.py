"""Finding the calls of `entities` and `members` in a query's text.

Each is replaced by the name of a view, so that DuckDB never sees a login that a GRAPH may hold.
"""

import os
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from faster_polars.core.errors import FasterPolarsError, warn, without_password
from faster_polars.query.source import check_option
from faster_polars.query.trees import quoted

KINDS = ("entities", "members")
_TOKEN = re.compile(
    r"""(?P<blank>\s+|--[^\n]*|/\*.*?\*/)
    |(?P<text>'(?:[^']|'')*'|\$(?P<tag>(?:[^\W\d]\w*)?)\$.*?\$(?P=tag)\$)
    |(?P<escaped>[eE]'(?:[^'\\]|\\.|'')*')
    |(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)
    |(?P<name>\w+|"(?:[^"]|"")*")
    |:=|=>|.""",
    re.S | re.X,
)
_BEFORE_TABLE = ("from", "join", ",", "(", "lateral", "pivot", "unpivot", "describe", "summarize")
_NOT_ONLY_TEXT = ("threshold", "max_pairs", "memory_limit", "progress", "header_row", "param")
FORM = "as in {}('people.csv', rules := 'rules.toml')"


@dataclass(frozen=True)
class Call:
    """A graph, or several to link, and the options that it is read and resolved with."""

    graph: str | tuple[str, ...]
    options: tuple[tuple[str, Any], ...]


@dataclass(frozen=True)
class QueryText:
    """`calls` has the call behind each schema that `text` names."""

    text: str
    calls: dict[str, Call]
    explains: bool
    #: The names and texts outside the calls, in lower case.
    words: frozenset[str]
    #: The files that the texts outside the calls name.
    files: list[Path]


def read_query(query: str, frames: Collection[str]) -> QueryText:
    tokens = [each for each in _TOKEN.finditer(query) if not each["blank"]]
    words = [each[0].lower() for each in tokens]
    at = 0
    if words[:1] == ["explain"]:
        at = 2 if words[1:2] in (["analyze"], ["analyse"]) else 1
    if not set(words[at:]) - {";"}:
        raise FasterPolarsError(
            f"The query is empty. Select from a table, {FORM.format(KINDS[0])}."
        )
    explains, done = at > 0, tokens[at].start() if at else 0
    parts, schemas, others = [], dict[Call, str](), set()
    while at < len(tokens):
        if _is_call(tokens, words, at, frames):
            call, end = _read_call(tokens, at, frames)
            schema = schemas.get(call) or schemas.setdefault(call, _name(call, schemas.values()))
            parts += [query[done : tokens[at].start()], f"{quoted(schema)}.{words[at]}"]
            at, done = end, tokens[end].end()
        else:
            others.add(_unquoted(tokens[at]))
        at += 1
    calls = {schema: call for call, schema in schemas.items()}
    _warn_of_missing_rules(schemas)
    files = [Path(each) for each in others if os.path.isfile(each)]
    words_outside = frozenset(each.lower() for each in others)
    return QueryText("".join([*parts, query[done:]]), calls, explains, words_outside, files)


def _warn_of_missing_rules(schemas: Mapping[Call, str]) -> None:
    with_rules = {c.graph: name for c, name in schemas.items() if "rules" in dict(c.options)}
    for call in (each for each in schemas if "rules" not in dict(each.options)):
        if call.graph in with_rules:
            warn(
                f"The query: `{with_rules[call.graph]}` has rules in one place and none in "
                "another, so it has two sets of entities. Give each call the same options."
            )


def without_logins(message: str, query: str) -> str:
    """DuckDB's message, without what it quotes of a query that may hold a login."""
    if not re.search(r"(?is)://.*[@?]|password|secret", query):
        return message
    message = message.partition("\n\nLINE ")[0]
    for token in _TOKEN.finditer(query):
        if "://" in token[0]:
            message = message.replace(_unquoted(token), _shown(_unquoted(token)))
    return re.sub(r"(?i)(?<=://).*@|(?<=password=)[^\s&'\"]*", "", message)


def _is_call(
    tokens: list[re.Match[str]], words: list[str], at: int, frames: Collection[str]
) -> bool:
    if words[at] not in KINDS or words[at + 1 : at + 2] != ["("] or not at:
        return False
    if words[at - 1] in ("from", "join"):
        return True
    if words[at - 1] not in _BEFORE_TABLE or at + 2 == len(tokens):
        return False
    # After a comma it may also be a CTE with its columns: `members(id) AS (…)`.
    first = tokens[at + 2]
    is_frame = _unquoted(first) in frames and words[at + 3 : at + 6] != [")", "as", "("]
    return bool(first["text"]) or first[0] == "[" or is_frame


def _read_call(tokens: list[re.Match[str]], at: int, frames: Collection[str]) -> tuple[Call, int]:
    """The call that starts at a token, and the position of its closing bracket."""
    kind, source = tokens[at][0].lower(), tokens[at].string
    line = source.count("\n", 0, tokens[at].start()) + 1
    place, rest = f"The query, line {line}, {kind}()", iter(tokens[at + 2 :])
    options: dict[str, Any] = {}
    try:
        graph = _value(rest, frames)
        while (token := next(rest))[0] == ",":
            name = next(rest)
            if not name["name"] or next(rest)[0] not in (":=", "=>", "="):
                raise ValueError
            check_option(option := _unquoted(name).lower(), place)
            options[option] = _value(rest, frames)
            if option not in _NOT_ONLY_TEXT and not isinstance(options[option], str | None):
                raise FasterPolarsError(f"{place}: `{option}` takes text, in single quotes.")
        if token[0] != ")" or not graph or not isinstance(graph, str | tuple):
            raise ValueError
    except (StopIteration, ValueError):
        raise FasterPolarsError(
            f"{place}: give the graph in single quotes, and then any options by name, "
            f"{FORM.format(kind)}."
        ) from None
    given = sorted((name, value) for name, value in options.items() if value is not None)
    return Call(graph, tuple(given)), tokens.index(token, at)


def _value(tokens: Iterator[re.Match[str]], frames: Collection[str]) -> Any:
    token = next(tokens)
    if token["text"] or (token["name"] and _unquoted(token) in frames):
        return _unquoted(token)
    if token["number"]:
        return int(token[0]) if token[0].isdigit() else float(token[0])
    if token[0] == "[":
        items = [_value(tokens, frames)]
        while (token := next(tokens))[0] == ",":
            items.append(_value(tokens, frames))
        if token[0] == "]" and all(isinstance(each, str) for each in items):
            return tuple(items)
    elif token[0].lower() in (words := {"true": True, "false": False, "null": None}):
        return words[token[0].lower()]
    raise ValueError


def _unquoted(token: re.Match[str]) -> str:
    text = token[0]
    if token["tag"] is not None:
        return text[len(token["tag"]) + 2 : -len(token["tag"]) - 2]
    is_quoted = len(text) > 1 and text[0] in "'\""
    return text[1:-1].replace(2 * text[0], text[0]) if is_quoted else text


def _shown(graph: str) -> str:
    return without_password(graph).partition("?")[0] if "://" in graph else graph


def _name(call: Call, taken: Collection[str]) -> str:
    """A name for a call's schema that a user will recognise."""
    name = ", ".join(map(_shown, [call.graph] if isinstance(call.graph, str) else call.graph))
    if isinstance(table := dict(call.options).get("table"), str) and len(table.split()) == 1:
        name += f", {table}"
    used = {"main", "temp", "system", "memory", *(each.lower() for each in taken)}
    names = (name if n == 1 else f"{name} ({n})" for n in range(1, len(used) + 2))
    return next(each for each in names if each.lower() not in used)
