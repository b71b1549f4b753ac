"""The clauses that a rule does not run, and the warnings about what it may not mean."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from faster_polars.core.errors import warn
from faster_polars.rules.aggregation import is_aggregate
from faster_polars.rules.clauses import Clause, Projection, Statement, Unwind
from faster_polars.rules.logic import FLIPPED
from faster_polars.rules.query import Branch, expressions
from faster_polars.rules.syntax import Call, Literal, Place, is_call, walk

_LONGEST = 60
_NOT_CODE = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|//[^\n]*|/\*.*?\*/""", re.S)


def without_cuts(statement: Statement) -> list[Clause]:
    """The clauses, without an ORDER BY and LIMIT that only the end of the statement sees."""
    clauses = list(statement.clauses)
    for at, clause in _trailing(statement):
        clauses[at] = replace(clause, order=None, cut=None)
    return clauses


def code_of(write: Place) -> str:
    """The text from the first write on, without quoted text and comments."""
    return _NOT_CODE.sub(" ", write.text[write.start : write.end])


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
    exprs = [expr for expr, _ in result.items]
    collects = any(is_call(each, "collect") for expr in exprs for each in walk(expr))
    return not (result.star or collects) and all(any(map(is_aggregate, walk(e))) for e in exprs)


def _trailing(statement: Statement) -> Iterator[tuple[int, Projection]]:
    """The last WITH clauses, from the end, as far as nothing is filtered or grouped after them."""
    result = statement.result
    if isinstance(result, Projection) and groups(result) and not only_counts(result):
        return
    for at, clause in reversed(list(enumerate(statement.clauses))):
        if isinstance(clause, Unwind):
            continue
        if not isinstance(clause, Projection) or (clause.where and clause.cut):
            return
        yield at, clause
        if clause.where or groups(clause):
            return


def groups(clause: Projection) -> bool:
    return any(is_aggregate(each) for expr, _ in clause.items for each in walk(expr))
