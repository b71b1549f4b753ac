"""Building syntax trees from what the parser recognizes."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from lark import Token, v_args
from lark.tree import Meta
from lark.visitors import Transformer_NonRecursive

from faster_polars.core import limits
from faster_polars.rules import clauses
from faster_polars.rules.syntax import Call, Expr, Literal, Place, Property, Variable, is_call
from faster_polars.rules.writes import whole_write

_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", "\\": "\\", "'": "'", '"': '"'}
_DEGREES = {"apoc.node.degree": "", "apoc.node.degree.in": "<", "apoc.node.degree.out": ">"}


def _operator(name: str) -> Callable[["Builder", Meta, Any], Expr]:
    return lambda builder, meta, parts: builder._call(meta, name, *parts)


@v_args(meta=True)
class Builder(Transformer_NonRecursive[Token, Any]):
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

    query = paths = labels = options = properties = entry = when = _all
    items = item = detail = ordering = _all

    def condition(self, meta: Meta, parts: Any) -> Any:
        return parts[0]

    where = selector = condition

    def key(self, meta: Meta, parts: Any) -> Any:
        return parts[0], parts[1] is not None and parts[1].type == "DESC"

    def statement(self, meta: Meta, parts: Any) -> clauses.Statement:
        *steps, result = parts
        if isinstance(result, Place):
            result = whole_write(result, steps[0].place.start)
            steps = [each for each in steps if each.place.start < result.start]
        return clauses.Statement(tuple(steps), result)

    def match(self, meta: Meta, parts: Any) -> clauses.Match:
        return clauses.Match(parts[1], parts[2], self._at(meta), parts[0] is not None)

    def projection(self, meta: Meta, parts: Any) -> clauses.Projection:
        distinct, items, order, cut, *rest = parts
        where = rest[0] if rest else None
        named = tuple(item for item in items if item != "*")
        at = self._at(meta)
        return clauses.Projection("*" in items, named, where, at, bool(distinct), order, cut)

    result = projection

    def order(self, meta: Meta, parts: Any) -> clauses.Order:
        return clauses.Order(parts[0], self._at(meta))

    def cut(self, meta: Meta, parts: Any) -> Place:
        return self._at(meta)

    write = cut

    def unwind(self, meta: Meta, parts: Any) -> clauses.Unwind:
        return clauses.Unwind(parts[0], parts[1], self._at(meta))

    def lateral(self, meta: Meta, parts: Any) -> clauses.Lateral:
        statements = tuple(part for part in parts if isinstance(part, clauses.Statement))
        return clauses.Lateral(statements, self._at(meta))

    def star(self, meta: Meta, parts: Any) -> str:
        return "*"

    def path(self, meta: Meta, parts: Any) -> clauses.Path:
        return clauses.Path(parts[0], tuple(parts[2:]))

    def shortest(self, meta: Meta, parts: Any) -> clauses.Path:
        return clauses.Path(parts[0], tuple(parts[2:]), self._at(meta))

    def pattern(self, meta: Meta, parts: Any) -> tuple[clauses.Path]:
        return (clauses.Path(None, tuple(parts)),)

    def node(self, meta: Meta, parts: Any) -> clauses.Element:
        return clauses.Element(parts[0], parts[1], parts[2] or (), self._at(meta), parts[3])

    first = node

    def edge(self, meta: Meta, parts: Any) -> clauses.Element:
        left, detail, right, repeats = parts
        name, choice, hops, properties, where = detail or [None] * 5
        arrow = "" if bool(left) == bool(right) else str(left or right)
        labels, at = (choice,) if choice else (), self._at(meta)
        return clauses.Element(name, labels, properties or (), at, where, arrow, hops or repeats)

    def hops(self, meta: Meta, parts: Any) -> range:
        least, is_range, most = parts
        most, place = most if is_range else least, self._at(meta)
        least = least or ("1" if place.excerpt[0] == "*" else "0")
        if not (most and (least + most).isdigit() and float(least) <= float(most) <= limits.HOPS):
            raise place.error(
                f"a path of variable length needs an upper bound, {limits.HOPS} at most, "
                "as in `*1..3`."
            )
        return range(int(least), int(most) + 1)

    def name(self, meta: Meta, parts: Any) -> clauses.Name:
        (token,) = parts
        text = token[1:-1].replace("``", "`") if token.type == "QUOTED" else str(token)
        return clauses.Name(text, self._at(meta))

    def other_label(self, meta: Meta, parts: Any) -> Any:
        return replace(parts[0], negated=True)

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
        if call.name in _DEGREES and args and isinstance(args[0], Variable):
            return self._degree(meta, _DEGREES[call.name], args)
        if args == ["*"]:
            return replace(call, detail="*")
        return replace(call, args=tuple(args), detail="distinct" if distinct else "written")

    def _degree(self, meta: Meta, arrow: str, args: Any) -> Expr:
        """APOC's degree as `COUNT { (x)-[:TYPE]-() }`."""
        at, text = self._at(meta), getattr(args[-1], "value", None) if args[1:] else ""
        if args[2:] or not isinstance(text, str) or not re.fullmatch(r"<?\w*|\w*>", text):
            raise at.error("this takes a node and one type. Write `COUNT { (x)-[:A|B]-() }`.")
        name, arrow = text.strip("<>"), arrow or re.sub(r"\w", "", text)
        types = ((clauses.Name(name, at),),) if name else ()
        node = clauses.Element(clauses.Name(args[0].name, args[0].place), (), (), args[0].place)
        edge = clauses.Element(None, types, (), at, arrow=arrow)
        paths = self.pattern(meta, [node, edge, clauses.Element(None, (), (), at)])
        return self.nested_pattern(meta, ["count", paths, None])

    def list(self, meta: Meta, parts: Any) -> Expr:
        if all(isinstance(part, Literal) and type(part.value) is not tuple for part in parts):
            return Literal(tuple(part.value for part in parts), place=self._at(meta))
        return self._call(meta, "list", *parts)

    def slice(self, meta: Meta, parts: Any) -> Expr:
        items, start, _, end = parts
        size = Call("size", (items,), "written", place=self._at(meta))
        return self._call(meta, "slice", items, start or Literal(0), end or size)

    def case(self, meta: Meta, parts: Any) -> Expr:
        subject, *choices, other = parts
        result: Expr = other or Literal(None)
        for *tests, value in reversed(choices):
            tests = [self._call(meta, "=", subject, each) if subject else each for each in tests]
            test = self._call(meta, "or", *tests) if tests[1:] else tests[0]
            result = self._call(meta, "if", test, value, result)
        return result

    def parameter(self, meta: Meta, parts: Any) -> Expr:
        return clauses.Parameter(parts[0][1:].strip("`"), place=self._at(meta))

    def labelled(self, meta: Meta, parts: Any) -> Expr:
        if isinstance(first := parts[0], clauses.Labelled):
            return replace(first, labels=(*first.labels, tuple(parts[1:])))
        return clauses.Labelled(first, (tuple(parts[1:]),), place=self._at(meta))

    def map(self, meta: Meta, parts: Any) -> Expr:
        keys, values = tuple(key.text for key, _ in parts[0]), tuple(v for _, v in parts[0])
        return Call("map", values, keys, place=self._at(meta))

    def map_projection(self, meta: Meta, parts: Any) -> Expr:
        owner = Variable(parts[0].text, place=parts[0].place)
        entries = [
            each if isinstance(each, tuple) else (each, self.property(meta, [owner, each]))
            for each in parts[1:]
            if each != "*"
        ]
        named = self.map(meta, [entries])
        if "*" not in parts:
            return named
        every = Call("properties", (owner,), "written", place=named.place)
        return Call("apoc.map.merge", (every, named), "written", place=named.place)

    def shorthand(self, meta: Meta, parts: Any) -> Any:
        return parts[0], self.variable(meta, parts)

    def comprehension(self, meta: Meta, parts: Any) -> Expr:
        opening, name, _, items, where, value = parts
        kind = opening.strip("([ \t\n").lower() or "list"
        if kind != "list" and (where is None or value is not None):
            raise self._at(meta).error(f"write this as `{kind}(item IN list WHERE condition)`.")
        return clauses.Comprehension(kind, name.text, items, where, value, place=self._at(meta))

    def reduce(self, meta: Meta, parts: Any) -> Expr:
        total, _, start, name, _, items, step = parts
        own, at = Variable(total.text), self._at(meta)
        nothing = Literal("" if isinstance(getattr(start, "value", 0), str) else 0, place=at)

        def added(expr: Expr) -> Expr:
            if expr == own:
                return nothing
            parts = expr.children
            if is_call(expr, "if") and own not in parts[0].variables:
                return self._call(meta, "if", parts[0], added(parts[1]), added(parts[2]))
            if is_call(expr, "+") and own not in parts[1].variables:
                left, right = added(parts[0]), parts[1]
                return right if left is nothing else self._call(meta, "+", left, right)
            raise at.error("`reduce` can only add up, as in `reduce(s = 0, n IN list | s + n)`.")

        terms = clauses.Comprehension("list", name.text, items, None, added(step), place=at)
        return self._call(meta, "+", start, self._call(meta, "total", terms))

    def nested(self, meta: Meta, parts: Any) -> Expr:
        opening, *steps, result = parts
        kind = opening.strip("{ \t\n").lower()
        return clauses.Nested(kind, tuple(steps), result, place=self._at(meta))

    def nested_pattern(self, meta: Meta, parts: Any) -> Expr:
        return self.nested(meta, [parts[0], self.match(meta, [None, *parts[1:]]), None])

    def pattern_test(self, meta: Meta, parts: Any) -> Expr:
        return self.nested_pattern(meta, ["exists", parts[0], None])

    def pattern_comprehension(self, meta: Meta, parts: Any) -> Expr:
        result = clauses.Projection(False, ((parts[2], None),), None, self._at(meta))
        return self.nested(meta, ["collect", self.match(meta, [None, *parts[:2]]), result])
