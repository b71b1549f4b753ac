"""Parsing rules and conditions into syntax trees."""

import re
import sys
import unicodedata
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import lark
from lark import Token, UnexpectedCharacters, UnexpectedInput, v_args
from lark.exceptions import VisitError
from lark.tree import Meta
from lark.visitors import Transformer_NonRecursive
from platformdirs import user_cache_path

from faster_polars.core import limits
from faster_polars.rules import syntax
from faster_polars.rules.syntax import Call, Expr, Literal, Place, Property, Variable
from faster_polars.rules.syntax_errors import explain_syntax_error

_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", "\\": "\\", "'": "'", '"': '"'}


def parse_query(text: str, origin: str) -> tuple[syntax.Statement, ...]:
    return tuple(_parse(text, origin, "query"))


def parse_condition(text: str, origin: str) -> Expr:
    condition: Expr = _parse(text, origin, "condition")
    return condition


def parse_ordering(text: str, origin: str) -> tuple[tuple[Expr, bool], ...]:
    """The keys of an ORDER BY, each with whether it descends."""
    return tuple(_parse(text, origin, "ordering"))


def _parse(text: str, origin: str, start: str) -> Any:
    if len(text) > limits.RULE_FILE_BYTES:
        raise Place(origin, text).error(
            f"the text is longer than {limits.RULE_FILE_BYTES:,} characters, the limit."
        )
    text = unicodedata.normalize("NFC", text)
    try:
        return _Builder(origin, text).transform(load_parser().parse(text, start))
    except UnexpectedInput as error:
        token = getattr(error, "token", None)
        at_end = token is not None and token.type == "$END"
        position = len(text.rstrip()) if at_end else error.pos_in_stream or 0
        characters = isinstance(error, UnexpectedCharacters)
        expected = getattr(error, "allowed" if characters else "accepts", None) or ()
        raise explain_syntax_error(Place(origin, text, position, position), expected) from None
    except VisitError as error:
        raise error.orig_exc from None


def _operator(name: str) -> Callable[["_Builder", Meta, Any], Expr]:
    return lambda builder, meta, parts: builder._call(meta, name, *parts)


@v_args(meta=True)
class _Builder(Transformer_NonRecursive[Token, Any]):
    """One method per rule of the grammar."""

    def __init__(self, origin: str, text: str) -> None:
        super().__init__()
        self._origin, self._text = origin, text

    def _at(self, meta: Meta) -> Place:
        return Place(self._origin, self._text, meta.start_pos, meta.end_pos)

    def _call(self, meta: Meta, name: str, *args: Expr) -> Call:
        return Call(name, args, place=self._at(meta))

    def _all(self, meta: Meta, parts: Any) -> Any:
        return tuple(parts)

    query = path = labels = choice = properties = entry = item = detail = ordering = _all

    def condition(self, meta: Meta, parts: Any) -> Any:
        return parts[0]

    def key(self, meta: Meta, parts: Any) -> Any:
        return parts[0], parts[1] is not None and parts[1].type == "DESC"

    def branch(self, meta: Meta, parts: Any) -> syntax.Statement:
        return syntax.Statement(tuple(parts[:-1]), parts[-1])

    def match(self, meta: Meta, parts: Any) -> syntax.Match:
        paths = tuple(part for part in parts if isinstance(part, tuple))
        return syntax.Match(paths, parts[-1] if isinstance(parts[-1], Expr) else None)

    def projection(self, meta: Meta, parts: Any) -> syntax.Projection:
        items = tuple(part for part in parts if isinstance(part, tuple))
        where = parts[-1] if isinstance(parts[-1], Expr) else None
        return syntax.Projection(parts[0] == "*", items, where, self._at(meta))

    result = projection

    def star(self, meta: Meta, parts: Any) -> str:
        return "*"

    def node(self, meta: Meta, parts: Any) -> syntax.Element:
        return syntax.Element(parts[0], parts[1], parts[2] or (), self._at(meta))

    def edge(self, meta: Meta, parts: Any) -> syntax.Element:
        left, detail, right = parts
        name, choice, properties = detail or (None, None, None)
        arrow = "" if bool(left) == bool(right) else str(left or right)
        labels = (choice,) if choice else ()
        return syntax.Element(name, labels, properties or (), self._at(meta), arrow)

    def name(self, meta: Meta, parts: Any) -> syntax.Name:
        (token,) = parts
        text = token[1:-1].replace("``", "`") if token.type == "QUOTED" else str(token)
        return syntax.Name(text, self._at(meta))

    any_of, all_of, negate = _operator("or"), _operator("and"), _operator("not")
    is_null, index = _operator("is null"), _operator("index")

    def compare(self, meta: Meta, parts: Any) -> Expr:
        links = [
            self._call(meta, parts[i].replace("!=", "<>"), parts[i - 1], parts[i + 1])
            for i in range(1, len(parts), 2)
        ]
        return links[0] if len(links) == 1 else self._call(meta, "and", *links)

    def binary(self, meta: Meta, parts: Any) -> Expr:
        return self._call(meta, parts[1].lower(), parts[0], parts[2])

    def affix(self, meta: Meta, parts: Any) -> Expr:
        return self._call(meta, f"{parts[1].lower()} with", parts[0], parts[2])

    def is_not_null(self, meta: Meta, parts: Any) -> Expr:
        return self._call(meta, "not", self._call(meta, "is null", *parts))

    def minus(self, meta: Meta, parts: Any) -> Expr:
        (value,) = parts
        if isinstance(value, Literal) and type(value.value) in (int, float):
            return Literal(-value.value, place=self._at(meta))
        return self._call(meta, "negative", value)

    def property(self, meta: Meta, parts: Any) -> Expr:
        return Property(parts[0], parts[1].text, place=parts[1].place)

    def number(self, meta: Meta, parts: Any) -> Expr:
        (token,) = parts
        if token.isdigit() and len(token) > 30:
            raise self._at(meta).error("this integer is too large. Quote it to make it text.")
        return Literal(int(token) if token.isdigit() else float(token), place=self._at(meta))

    def string(self, meta: Meta, parts: Any) -> Expr:
        def unescape(match: re.Match[str]) -> str:
            # An unknown escape keeps its backslash, which suits regular expressions.
            return chr(int(match[2], 16)) if match[2] else _ESCAPES.get(match[1], match[0])

        text = re.sub(r"\\(u([0-9a-fA-F]{4})|.)", unescape, parts[0][1:-1], flags=re.S)
        text = text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
        return Literal(unicodedata.normalize("NFC", text), place=self._at(meta))

    def constant(self, meta: Meta, parts: Any) -> Expr:
        value = {"TRUE": True, "FALSE": False, "NULL": None}[parts[0].type]
        return Literal(value, place=self._at(meta))

    def variable(self, meta: Meta, parts: Any) -> Expr:
        return Variable(parts[0].text, place=self._at(meta))

    def call(self, meta: Meta, parts: Any) -> Expr:
        """The detail tells a written call from an operator: `written`, `distinct` or `*`."""
        name, distinct, *args = parts
        call = self._call(meta, getattr(name, "text", name).lower())
        if args == ["*"]:
            return replace(call, detail="*")
        return replace(call, args=tuple(args), detail="distinct" if distinct else "written")

    def list(self, meta: Meta, parts: Any) -> Expr:
        if all(isinstance(part, Literal) and type(part.value) is not tuple for part in parts):
            return Literal(tuple(part.value for part in parts), place=self._at(meta))
        return self._call(meta, "list", *parts)


@cache
def load_parser() -> lark.Lark:
    grammar = Path(__file__).with_name("grammar.lark").read_text("utf-8")
    starts = ["query", "condition", "ordering"]
    build = partial(lark.Lark, grammar, parser="lalr", start=starts, propagate_positions=True)
    # Lark rebuilds a stale or damaged cache. A file per version keeps installations from competing.
    version = zlib.crc32(f"{grammar}{lark.__version__}{sys.version_info[:2]}".encode())
    with suppress(OSError):
        folder = user_cache_path("faster-polars", ensure_exists=True)
        return build(cache=str(folder / f"grammar-{version:08x}.cache"))
    return build()
