"""The clauses that a rule does not run, and the warnings about what it may not mean."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from faster_polars.core.errors import warn
from faster_polars.rules.aggregation import is_aggregate
from faster_polars.rules.clauses import (
    Clause,
    Comprehension,
    Match,
    Nested,
    Projection,
    Statement,
    Unwind,
)
from faster_polars.rules.logic import FLIPPED
from faster_polars.rules.query import Branch, expressions
from faster_polars.rules.syntax import Call, Literal, Place, Variable, is_call, walk
from faster_polars.rules.writes import code_of, parts_of

_LONGEST = 60


def without_cuts(statement: Statement) -> list[Clause]:
    """The clauses, without an ORDER BY and LIMIT that only the end of the statement sees.

    If no later clause counts or filters, any path gives the pairs that the shortest gives.
    """
    clauses = list(statement.clauses)
    for at, clause in _trailing(statement):
        clauses[at] = replace(clause, order=None, cut=None)
    for at, last in reversed(list(enumerate(clauses))):
        if isinstance(last, Match):
            clauses[at] = replace(last, paths=tuple(replace(p, shortest=None) for p in last.paths))
        if not isinstance(last, Projection) or last.where:
            break
    return clauses


def without_packing(statement: Statement) -> Statement:
    """A query that ends by collecting all its groups in one list is about those groups."""
    result = statement.result
    clauses = [*statement.clauses, *([result] if isinstance(result, Projection) else [])]
    while clauses and _only_shows(clauses[-1]):
        clauses.pop()
    last = clauses.pop() if clauses else None
    if not isinstance(last, Projection) or last.where or not _has_no_keys(last):
        return statement
    found = [each for expr, _ in last.items for each in walk(expr) if is_call(each, "collect")]
    if not found or not any(isinstance(each, Projection) and groups(each) for each in clauses):
        return statement
    if isinstance(result, Place):
        parts_of(result)  # It refuses a write that chooses the pairs.
    items = tuple((arg, None) for each in found for arg in each.children)
    return Statement(tuple(clauses), Projection(False, items, None, last.place))


def _only_shows(clause: Clause) -> bool:
    """Whether it neither groups nor filters."""
    if isinstance(clause, Unwind):
        return isinstance(clause.items, Variable)
    if not isinstance(clause, Projection) or clause.where or groups(clause):
        return False
    parts = (each for expr, _ in clause.items for each in walk(expr))
    return not any(isinstance(e, Nested) or (type(e) is Comprehension and e.where) for e in parts)


def written_properties(result: Projection | Place) -> frozenset[str]:
    """The properties that a write sets. The query may test them before any node has them."""
    code = code_of(result) if isinstance(result, Place) else ""
    return frozenset(re.findall(r"\.(\w+)\s*=", code))


def warn_of_left_out(statement: Statement) -> None:
    result = statement.result
    ends = [clause for _, clause in _trailing(statement)][::-1]
    ends += [result] if isinstance(result, Projection) else []
    places = [p for each in ends for p in (each.order and each.order.place, each.cut) if p]
    reasons = ["gives all its pairs (--order-by and --limit apply to entities)"] if places else []
    if isinstance(result, Place):
        places.append(result)
        reasons.insert(0, "never writes")
    if places:
        texts = (each.excerpt.rstrip("; ") for each in places)
        shown = (f"`{t if len(t) <= _LONGEST else t[:_LONGEST] + '…'}`" for t in texts)
        warn(
            f"{places[0].origin}: left out {' and '.join(shown)}. A rule {', and '.join(reasons)}."
        )


def warn_of_distances(branches: Sequence[Branch]) -> None:
    """APOC 4 gave a similarity under this name, and many published queries still read it so."""
    for each in (each for branch in branches for each in expressions(branch.query)):
        if not isinstance(each, Call) or each.name not in FLIPPED:
            continue
        for name, (value, bound) in ((each.name, each.args), (FLIPPED[each.name], each.args[::-1])):
            measure = value.children[1] if is_call(value, "-") else value
            is_apoc = measure.place.excerpt.lower().startswith("apoc.text.jarowinklerdistance")
            is_far = isinstance(bound, Literal) and bound.type == "float" and bound.value >= 0.5
            if is_apoc and is_call(measure, "jaro_winkler") and name[0] == ">" and is_far:
                assert isinstance(bound, Literal)
                warn(
                    f"{each.place.origin}: `apoc.text.jaroWinklerDistance` is a distance, 0 for "
                    f"equal texts, so `{name} {bound.value}` keeps the pairs that are least alike. "
                    f"For similar texts, write `{FLIPPED[name]} {1 - bound.value:.6g}`, or "
                    f"`jaro_winkler(…) {name} {bound.value}`."
                )
                return


def only_counts(result: Projection) -> bool:
    """Whether it gives only totals, as `RETURN count(*)` does. The rows before it have the pair."""
    return _has_no_keys(result) and not _collects(result)


def _has_no_keys(clause: Projection) -> bool:
    return not clause.star and all(any(map(is_aggregate, walk(expr))) for expr, _ in clause.items)


def _collects(clause: Projection) -> bool:
    return any(is_call(each, "collect") for expr, _ in clause.items for each in walk(expr))


def _trailing(statement: Statement) -> Iterator[tuple[int, Projection]]:
    """The last WITH clauses, from the end, as far as no later one filters or collects."""
    result = statement.result
    if isinstance(result, Projection) and _collects(result):
        return
    for at, clause in reversed(list(enumerate(statement.clauses))):
        if isinstance(clause, Unwind) or (isinstance(clause, Match) and clause.optional):
            continue
        if not isinstance(clause, Projection) or (clause.where and clause.cut):
            return
        yield at, clause
        if clause.where or _collects(clause):
            return


def groups(clause: Projection) -> bool:
    return any(is_aggregate(each) for expr, _ in clause.items for each in walk(expr))
