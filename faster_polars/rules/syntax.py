"""The syntax tree. Expressions are values: equal ones hash alike, wherever they were written."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from faster_polars.core import limits
from faster_polars.core.errors import RuleError


@dataclass(frozen=True)
class Place:
    """A span of a rule's or a condition's text, for error messages."""

    origin: str = ""
    text: str = ""
    start: int = 0
    end: int = 0

    @property
    def excerpt(self) -> str:
        return " ".join(self.text[self.start : self.end].split())

    def error(self, message: str) -> RuleError:
        line_start = self.text.rfind("\n", 0, self.start) + 1
        line = self.text[line_start:].split("\n")[0].rstrip().replace("\t", " ")
        number, column = self.text.count("\n", 0, self.start) + 1, self.start - line_start
        skip = max(column - 60, min(column, len(line) - len(line.lstrip())))
        shown = line[skip : skip + 120]
        marks = "^" * max(1, min(self.end - self.start, len(shown) - (column - skip)))
        return RuleError(
            f"{self.origin}, line {number}, column {column + 1}: {message}\n"
            f"  {shown}\n  {' ' * (column - skip)}{marks}"
        )


@dataclass(frozen=True, kw_only=True)
class Expr:
    """`type` is empty as parsed, and one of the names in `types` once checked."""

    type: str = ""
    place: Place = field(default=Place(), compare=False, repr=False)

    @property
    def children(self) -> tuple["Expr", ...]:
        return ()

    @cached_property
    def variables(self) -> frozenset["Variable"]:
        if isinstance(self, Variable):
            return frozenset([self])
        return frozenset().union(*(child.variables for child in self.children))

    @cached_property
    def depth(self) -> int:
        return 1 + max((child.depth for child in self.children), default=0)

    @cached_property
    def size(self) -> int:
        return 1 + sum(child.size for child in self.children)

    def __getstate__(self) -> dict[str, Any]:
        """A variable's `variables` holds itself, and could not be hashed while being unpickled."""
        return {name: value for name, value in vars(self).items() if name != "variables"}

    def __post_init__(self) -> None:
        if self.depth > limits.EXPRESSION_DEPTH:
            raise self.place.error(
                f"the expression is nested more than {limits.EXPRESSION_DEPTH} deep, the limit. "
                "Simplify it."
            )
        if self.size > limits.EXPRESSION_SIZE:
            raise self.place.error(
                f"the expression has more than {limits.EXPRESSION_SIZE:,} parts, the limit. "
                "Simplify it; `IN […]` takes any number of values."
            )


@dataclass(frozen=True)
class Literal(Expr):
    """A constant. A list of constants is a tuple."""

    value: Any


@dataclass(frozen=True)
class Variable(Expr):
    """A node, an edge or a grouped value. Once checked, `tables` has the tables it may be in."""

    name: str
    tables: tuple[int, ...] = ()


@dataclass(frozen=True)
class Property(Expr):
    owner: Expr
    name: str

    @property
    def children(self) -> tuple[Expr, ...]:
        return (self.owner,)


@dataclass(frozen=True)
class Call(Expr):
    """A function or an operator. `detail` is whatever else its meaning depends on."""

    name: str
    args: tuple[Expr, ...]
    detail: Hashable = None

    @property
    def children(self) -> tuple[Expr, ...]:
        return self.args


def walk(expr: Expr) -> Iterator[Expr]:
    yield expr
    for child in expr.children:
        yield from walk(child)


def map_children(expr: Expr, change: Callable[[Expr], Expr]) -> Expr:
    if isinstance(expr, Call):
        return replace(expr, args=tuple(map(change, expr.args)))
    return replace(expr, owner=change(expr.owner)) if isinstance(expr, Property) else expr


def substitute(expr: Expr, mapping: Mapping[Any, Expr]) -> Expr:
    if expr in mapping:
        return mapping[expr]
    return map_children(expr, lambda child: substitute(child, mapping))


def is_call(expr: Expr, *names: str) -> bool:
    return isinstance(expr, Call) and expr.name in names


#: The calls that the checker adds, and that users do not see.
CONVERSIONS = ("convert", "amount", "amount key", "group key")
_INFIX = {"and", "or", "=", "<>", "<", "<=", ">", ">=", "+", "-", "*", "/", "%", "^", "=~", "in"}
_INFIX |= {"contains", "starts with", "ends with", "xor"}


def show(expr: Expr, nested: bool = False) -> str:
    """An expression as Cypher, for plans and messages."""
    match expr:
        case Literal(value=tuple(items)):
            return f"[{', '.join(show(Literal(item)) for item in items)}]"
        case Literal(value=None | True | False as value):
            return "null" if value is None else str(value).lower()
        case Literal(value=value):
            return repr(value)
        case Variable(name=name):
            return name
        case Property(owner=owner, name=name):
            return f"{show(owner, True)}.{quote(name)}"
        case Call(name="subquery" | "comprehension", detail=detail):
            return str(detail)
        case Call(name="if", args=(test, value, other)):
            return f"CASE WHEN {show(test)} THEN {show(value)} ELSE {show(other)} END"
        case Call(name="coordinate", args=(point, Literal(value=name))):
            return f"{show(point, True)}.{name}"
        case Call(name="year" | "month" | "day" as name, args=(date,)):
            return f"{show(date, True)}.{name}"
        case Call(name="in", args=(Literal(value=bool(wanted)), Call(name="comprehension") as c)):
            return show(c) if wanted else f"NOT {show(c)}"
        case Call(name="slice", args=(items, start, end)):
            return f"{show(items, True)}[{show(start)}..{show(end)}]"
        case Call(name="list", args=args):
            return f"[{', '.join(map(show, args))}]"
        case Call(name="index", args=(items, position)):
            return f"{show(items, True)}[{show(position)}]"
        case Call(name=name, args=(value,)) if name in CONVERSIONS:
            return show(value, nested)
        case Call(name="=", args=(Call(name="entity", args=(p,)), Call(name="entity", args=(q,)))):
            return f"same({show(p)}, {show(q)})"
        case Call(name="negative", args=(value,)):
            return f"-{show(value, True)}"
        case Call(name="not", args=(value,)):
            text = f"NOT {show(value, True)}"
        case Call(name="is null", args=(value,)):
            text = f"{show(value, True)} IS NULL"
        case Call(name="+" | "-" | "*" as name, args=(first, last)) if is_call(first, name):
            text = f"{show(first)} {name} {show(last, True)}"
        case Call(name=name, args=args) if name in _INFIX:
            text = f" {name.upper()} ".join(show(arg, True) for arg in args)
        case Call(name=name, args=args):
            return f"{name}({', '.join(map(show, args))})"
        case _:
            return expr.place.excerpt
    return f"({text})" if nested else text


def quote(name: str) -> str:
    """A label or property name as Cypher writes it."""
    return name if name.isidentifier() else "`" + name.replace("`", "``") + "`"
