"""What a run needs of a database: the labels, types and properties in its rules, and its scope."""

from collections.abc import Iterator, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any

from faster_polars.engines.protocol import GraphFile, Request, load_graph, names_database
from faster_polars.graph.model import Graph
from faster_polars.io.neo4j.connection import quoted
from faster_polars.io.neo4j.live import Selection
from faster_polars.io.read import read_live
from faster_polars.rules.clauses import Element, Path, Projection, Statement
from faster_polars.rules.parser import parse_condition
from faster_polars.rules.syntax import Call, Expr, Literal, Place, Variable

_COMPARISONS = {"=": "=", "<>": "<>", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
_ON_TEXT = ("=", "<>", "in", "contains", "starts with", "ends with")


def read_for(request: Request, resolves: bool) -> Graph:
    """The request's graph, or as much of a database as it needs."""
    if not names_database(source := request.graph):
        return load_graph(source)
    source = source if isinstance(source, GraphFile) else GraphFile(source, {})
    selection = None if source.whole else selection_for(request, resolves)
    return read_live(str(source.path), source.options, selection)


def selection_for(request: Request, resolves: bool) -> Selection:
    """A run that `resolves` also merges every property of the nodes that the rules return."""
    options, rules, scope = request.options, request.rules, request.settings.scope
    matcher = options.get("matcher") or request.settings.matcher
    learns = any(options.get(name) is not None for name in ("labels", "model"))
    if resolves and (learns or matcher not in (None, "rules", "oracle")):
        return Selection()  # Such matchers look at a node's neighbours, whatever the rules name.
    statements = [each for rule in rules.rules for each in rule.statements]
    vetoes = [each for rule in rules.guards.vetoes if resolves for each in rule.statements]
    condition = None if scope is None else parse_condition(scope, "--scope")
    selection = _patterns([*statements, *vetoes])
    words = _within((statements, vetoes, condition), str)
    returned = _returned_labels(statements)
    if returned is None and len(selection.labels or ()) == 1 and not selection.with_ends:
        returned = selection.labels
    in_full = returned if resolves else frozenset()
    selection = replace(selection, names=frozenset(words), in_full=in_full)
    # Ids from elsewhere may name nodes outside the scope, which must then be known.
    has_ids = request.settings.ids or any(
        options.get(n) is not None for n in ("truth", "decisions")
    )
    parameters: dict[str, Any] = {}
    if condition and returned and not has_ids and (text := _may_hold(condition, parameters)):
        return replace(selection, scoped=returned, scope=text, parameters=parameters)
    return selection


def _within(tree: Any, kind: type) -> Iterator[Any]:
    if isinstance(tree, kind):
        yield tree
    if is_dataclass(tree) and not isinstance(tree, Place):
        tree = [getattr(tree, each.name) for each in fields(tree)]
    for part in tree if isinstance(tree, tuple | list) else ():
        yield from _within(part, kind)


def _labels(elements: Sequence[Element]) -> frozenset[str]:
    return frozenset(name.text for each in elements for choice in each.labels for name in choice)


def _patterns(statements: Sequence[Statement]) -> Selection:
    nodes, edges, with_ends, any_node = list[Element](), list[Element](), False, False
    for statement in statements:
        paths = [path.elements for path in _within(statement, Path)]
        own = [node for path in paths for node in path[::2]]
        labelled = {node.name.text for node in own if node.name and node.labels}
        for path in paths:
            is_open = any(
                not node.labels and not (node.name and node.name.text in labelled)
                for node in path[::2]
            )
            lengths = [edge.hops for edge in path[1::2] if edge.hops]
            with_ends |= is_open or bool(lengths)
            any_node |= is_open and (len(path) == 1 or any(0 in each for each in lengths))
            edges += path[1::2]
        nodes += own
    types = _labels(edges) if all(edge.labels for edge in edges) else None
    return Selection(None if any_node else _labels(nodes), types, with_ends)


def _returned_labels(statements: Sequence[Statement]) -> frozenset[str] | None:
    """The labels of x and y, if each rule plainly returns two nodes that have one."""
    found: frozenset[str] = frozenset()
    for statement in statements:
        items = statement.result.items if isinstance(statement.result, Projection) else ()
        names = [expr.name for expr, _ in items if isinstance(expr, Variable)]
        projections = _within(statement.clauses, Projection)
        aliases = {alias.text for each in projections for _, alias in each.items if alias}
        if len(items) != 2 or len(names) != 2 or aliases & set(names):
            return None
        for name in names:
            same = [e for e in _within(statement, Element) if e.name and e.name.text == name]
            choices = {frozenset(n.text for n in choice) for e in same for choice in e.labels}
            if len(choices) != 1:
                return None
            found |= choices.pop()
    return found


def _may_hold(condition: Expr, parameters: dict[str, Any]) -> str | None:
    """Cypher that is true of every node `n` that meets the condition, and perhaps of others.

    The scope is applied again to what is read. So a part that the server would judge in another
    way is left out, and so is a value of another type than its constant.
    """
    match condition:
        case Call(name="and" | "or" as name, args=args):
            parts = [_may_hold(arg, parameters) for arg in args]
            if not any(parts) or (name == "or" and not all(parts)):
                return None
            return "(" + f" {name.upper()} ".join(filter(None, parts)) + ")"
        case Call(name="not", args=(Call(name="is null", args=(Variable(name=key),)),)):
            return None if _may_be_derived(key) else f"n.{quoted(key)} IS NOT NULL"
        case Call(name=name, args=(Literal() as a, Variable() as b)) if name in _COMPARISONS:
            return _may_hold(Call(_COMPARISONS[name], (b, a)), parameters)
        case Call(name=name, args=(Variable(name=key), Literal(value=value))):
            return _comparison(key, name, value, parameters)
    return None


def _may_be_derived(key: str) -> bool:
    """Where no property has such a name, it stands for the id, the label or a renamed property."""
    return key in ("id", "label", "entity_id") or key.endswith("_")


def _comparison(key: str, operator: str, constant: Any, parameters: dict[str, Any]) -> str | None:
    if (operator == "in") != isinstance(constant, tuple):
        return None
    kinds = set(map(type, constant if operator == "in" else [constant]))
    stored = value = f"n.{quoted(key)}"
    if kinds == {str} and operator in _ON_TEXT:
        kind = "STRING"
        value = rf"replace(replace(normalize({stored}), '\u00a0', ' '), '\u202f', ' ')"
    elif kinds and kinds <= {int, float} and operator in (*_COMPARISONS, "in"):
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
