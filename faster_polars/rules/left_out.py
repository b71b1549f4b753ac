"""The clauses that a rule does not run, and the warnings about what it may not mean."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from faster_polars.core.errors import warn
from faster_polars.rules.aggregation import is_aggregate
from faster_polars.rules.clauses import Clause, Match, Projection, Statement, Unwind
from faster_polars.rules.logic import FLIPPED
from faster_polars.rules.query import Branch, expressions
from faster_polars.rules.syntax import Call, Literal, Place, is_call, walk
from faster_polars.rules.writes import code_of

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
    are_totals = all(any(map(is_aggregate, walk(expr))) for expr, _ in result.items)
    return are_totals and not (result.star or _collects(result))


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
