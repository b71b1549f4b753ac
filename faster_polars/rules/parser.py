"""From text to the syntax tree, with errors that point at the place."""

import re
import unicodedata
from dataclasses import replace
from typing import Any

from lark import Token, UnexpectedCharacters, UnexpectedInput, v_args
from lark.exceptions import VisitError
from lark.tree import Meta
from lark.visitors import Transformer_NonRecursive

from faster_polars.core import limits
from faster_polars.rules.grammar import load_parser
from faster_polars.rules.syntax import (
    Call,
    Element,
    Expr,
    Literal,
    Match,
    Name,
    Place,
    Projection,
    Property,
    Statement,
    Variable,
)
from faster_polars.rules.syntax_errors import explain_syntax_error

_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", "\\": "\\", "'": "'", '"': '"'}


def parse_query(text: str, origin: str) -> tuple[Statement, ...]:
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

    def branch(self, meta: Meta, parts: Any) -> Statement:
        return Statement(tuple(parts[:-1]), parts[-1])

    def match(self, meta: Meta, parts: Any) -> Match:
        paths = tuple(part for part in parts if isinstance(part, tuple))
        return Match(paths, parts[-1] if isinstance(parts[-1], Expr) else None)

    def projection(self, meta: Meta, parts: Any) -> Projection:
        items = tuple(part for part in parts if isinstance(part, tuple))
        where = parts[-1] if isinstance(parts[-1], Expr) else None
        return Projection(parts[0] == "*", items, where, self._at(meta))

    result = projection

    def star(self, meta: Meta, parts: Any) -> str:
        return "*"

    def node(self, meta: Meta, parts: Any) -> Element:
        return Element(parts[0], parts[1], parts[2] or (), self._at(meta))

    def edge(self, meta: Meta, parts: Any) -> Element:
        left, detail, right = parts
        name, choice, properties = detail or (None, None, None)
        arrow = "" if bool(left) == bool(right) else str(left or right)
        return Element(name, (choice,) if choice else (), properties or (), self._at(meta), arrow)

    def name(self, meta: Meta, parts: Any) -> Name:
        (token,) = parts
        text = token[1:-1].replace("``", "`") if token.type == "QUOTED" else str(token)
        return Name(text, self._at(meta))

    def any_of(self, meta: Meta, parts: Any) -> Expr:
        return self._call(meta, "or", *parts)

    def all_of(self, meta: Meta, parts: Any) -> Expr:
        return self._call(meta, "and", *parts)

    def negate(self, meta: Meta, parts: Any) -> Expr:
        return self._call(meta, "not", *parts)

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

    def is_null(self, meta: Meta, parts: Any) -> Expr:
        return self._call(meta, "is null", *parts)

    def is_not_null(self, meta: Meta, parts: Any) -> Expr:
        return self._call(meta, "not", self._call(meta, "is null", *parts))

    def minus(self, meta: Meta, parts: Any) -> Expr:
        (value,) = parts
        if isinstance(value, Literal) and type(value.value) in (int, float):
            return Literal(-value.value, place=self._at(meta))
        return self._call(meta, "negative", value)

    def property(self, meta: Meta, parts: Any) -> Expr:
        return Property(parts[0], parts[1].text, place=parts[1].place)

    def index(self, meta: Meta, parts: Any) -> Expr:
        return self._call(meta, "index", *parts)

    def number(self, meta: Meta, parts: Any) -> Expr:
        (token,) = parts
        if token.isdigit() and len(token) > 30:
            raise self._at(meta).error("this integer is too large. Quote it to make it text.")
        return Literal(int(token) if token.isdigit() else float(token), place=self._at(meta))

    def string(self, meta: Meta, parts: Any) -> Expr:
        def unescape(found: re.Match[str]) -> str:
            # An unknown escape keeps its backslash, which suits regular expressions.
            return chr(int(found[2], 16)) if found[2] else _ESCAPES.get(found[1], found[0])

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
