"""What a run needs of a database: the labels, types and properties in its rules, and its scope."""

from collections.abc import Iterator, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any

from faster_polars.engines.protocol import GraphFile, Request, load_graph, names_database
from faster_polars.graph.model import Graph
from faster_polars.io.read import can_select
from faster_polars.io.selection import IS_NOT_NULL, Comparison, Condition, Junction, Selection
from faster_polars.rules.clauses import Element, Match, Name, Path, Projection, Statement
from faster_polars.rules.parser import parse_condition
from faster_polars.rules.syntax import Call, Expr, Literal, Place, Property, Variable, is_call

_COMPARISONS = {"=": "=", "<>": "<>", "<": ">", "<=": ">=", ">": "<", ">=": "<="}


def read_for(request: Request, resolves: bool) -> Graph:
    """The request's graph, or as much of a database as it needs."""
    source = request.graph if isinstance(request.graph, GraphFile) else GraphFile(request.graph, {})
    if source.whole or not can_select(source.path):
        return load_graph(request.graph)
    selection = selection_for(request, resolves)
    all_rows = source.all_rows or request.options.get("write_rows") is not None
    if all_rows and not names_database(source):  # As from a file.
        selection = replace(selection, scoped=frozenset(), scope=None)
    return load_graph(source, selection)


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
    selection = _patterns(parsed := [*statements, *vetoes])
    words = _within((statements, vetoes, condition, request.settings.param), str)
    returned = _returned_labels(statements)
    if returned is None and len(selection.labels or ()) == 1 and not selection.with_ends:
        returned = selection.labels
    in_full = returned if resolves else frozenset()
    names = frozenset(words)
    reads_all = any(is_call(each, "keys", "properties") for each in _within(parsed, Call))
    selection = replace(selection, names=names, in_full=in_full, all_keys=reads_all)
    # Ids from elsewhere may name nodes outside the scope, which must then be known.
    has_ids = request.settings.ids or any(
        options.get(n) is not None for n in ("truth", "decisions")
    )
    if condition and returned and not has_ids and (simple := _simplified(condition)):
        return replace(selection, scoped=returned, scope=simple)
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
    if any(name.negated for name in _within([*nodes, *edges], Name)):
        return Selection()
    types = _labels(edges) if all(edge.labels for edge in edges) else None
    clauses = (clause for each in statements for clause in each.clauses)
    plain = [c.paths for c in clauses if isinstance(c, Match) and not c.optional]
    required = _labels([each for own in plain for path in own for each in path.elements])
    return Selection(None if any_node else _labels(nodes), types, required, with_ends)


def _returned_labels(statements: Sequence[Statement]) -> frozenset[str] | None:
    """The labels of x and y, if each rule plainly returns two nodes that have one."""
    found: frozenset[str] = frozenset()
    for statement in statements:
        items = statement.result.items if isinstance(statement.result, Projection) else ()
        names = [name for expr, _ in items[:2] if (name := _owner(expr))]
        projections = _within(statement.clauses, Projection)
        aliases = {alias.text for each in projections for _, alias in each.items if alias}
        if len(set(names)) != 2 or aliases & set(names):
            return None
        kinds = set()
        for name in names:
            same = [e for e in _within(statement, Element) if e.name and e.name.text == name]
            choices = {frozenset(n.text for n in choice) for e in same for choice in e.labels}
            if len(choices) != 1 or any(each.negated for each in _within(same, Name)):
                return None
            kinds |= choices
        if len(kinds) > 1 and [type(expr) for expr, _ in items] != [Variable, Variable]:
            return None
        found = found.union(*kinds)
    return found


def _owner(expr: Expr) -> str | None:
    """The `x` of `x`, `x.name` or `id(x)`."""
    is_about = isinstance(expr, Property) or is_call(expr, "id", "elementid")
    (owner,) = expr.children if is_about and len(expr.children) == 1 else (expr,)
    return owner.name if isinstance(owner, Variable) else None


def _simplified(condition: Expr) -> Condition | None:
    """The condition's comparisons of a property with a constant, and how they are joined."""
    match condition:
        case Call(name="and" | "or" as name, args=args):
            return Junction("and" if name == "and" else "or", tuple(map(_simplified, args)))
        case Call(name="not", args=(Call(name="is null", args=(Variable(name=key),)),)):
            return Comparison(key, IS_NOT_NULL)
        case Call(name=name, args=(Literal() as a, Variable() as b)) if name in _COMPARISONS:
            return _simplified(Call(_COMPARISONS[name], (b, a)))
        case Call(name=name, args=(Variable(name=key), Literal(value=value))):
            is_valid = (name == "in") == isinstance(value, tuple)
            return Comparison(key, name, value) if is_valid else None
    return None
