"""How close a pair is under a rule, from 0 to 1: what `top_k` and the `similarity` weight use."""

from collections.abc import Sequence

from faster_polars.planner.join_predicates import FuzzyComparison, comparison
from faster_polars.rules.checker import call, convert, literal
from faster_polars.rules.logic import canonical, split
from faster_polars.rules.syntax import Expr, is_call


def closeness(conditions: Sequence[Expr]) -> Expr | None:
    """The mean over the fuzzy comparisons among conditions that all hold; None without any.

    An OR counts as its closest alternative that holds, and an exact alternative as 1.
    """
    parts: dict[Expr, Expr] = {}
    for condition in conditions:
        if is_call(condition, "or"):
            scores = [closeness(split(each, "and")) for each in condition.children]
            if any(scores):
                held = zip(condition.children, scores, strict=True)
                options = [call("when", each, score or literal(1.0)) for each, score in held]
                parts[canonical(condition)] = call("greatest", *options)
        elif (found := comparison(condition)) and len(found.value.variables) > 1:
            parts.setdefault(canonical(found.value), _scaled(found))
    scores_of_all = list(parts.values())
    if len(scores_of_all) > 1:
        return call("mean", *scores_of_all)
    return scores_of_all[0] if scores_of_all else None


def _scaled(found: FuzzyComparison) -> Expr:
    value = convert(found.value, "float")
    if found.measure in ("levenshtein", "damerau"):
        longer = _larger("size", found)
        return call("/", call("-", longer, value), longer)
    if found.measure == "overlap":
        return call("/", value, _larger("set size", found))
    if found.measure in ("difference", "days_between", "km_between"):
        if found.limit <= 0:
            return literal(1.0)
        limit = literal(float(found.limit))
        return call("/", limit, call("+", limit, value))
    return value


def _larger(size: str, found: FuzzyComparison) -> Expr:
    return convert(call("greatest", call(size, found.a), call(size, found.b), literal(1)), "float")
