"""A pair's similarity under a rule, from 0 to 1, for `top_k` and the `similarity` weight."""

from collections.abc import Sequence

from faster_polars.planner.join_predicates import NUMERIC, FuzzyComparison, comparison
from faster_polars.rules.checker import call, convert, literal
from faster_polars.rules.logic import canonical, split
from faster_polars.rules.syntax import Expr, is_call


def closeness(conditions: Sequence[Expr]) -> Expr | None:
    """The mean over the fuzzy comparisons among conditions that all hold; None without any.

    An OR counts as its closest alternative that holds, and an exact alternative as 1.
    """
    terms: dict[Expr, Expr] = {}
    for condition in conditions:
        if is_call(condition, "or"):
            scores = [closeness(split(each, "and")) for each in condition.children]
            if any(scores):
                held = zip(condition.children, scores, strict=True)
                options = [call("when", each, score or literal(1.0)) for each, score in held]
                terms[canonical(condition)] = call("greatest", *options)
        elif (fuzzy := comparison(condition)) and len(fuzzy.value.variables) > 1:
            terms.setdefault(canonical(fuzzy.value), _scaled(fuzzy))
    scores_of_all = list(terms.values())
    if len(scores_of_all) > 1:
        return call("mean", *scores_of_all)
    return scores_of_all[0] if scores_of_all else None


def _scaled(fuzzy: FuzzyComparison) -> Expr:
    value = convert(fuzzy.value, "float")
    if fuzzy.measure in ("levenshtein", "damerau"):
        longer = _larger("size", fuzzy)
        return call("/", call("-", longer, value), longer)
    if fuzzy.measure == "overlap":
        return call("/", value, _larger("set size", fuzzy))
    if fuzzy.measure in NUMERIC:
        if fuzzy.limit <= 0:
            return literal(1.0)
        limit = literal(float(fuzzy.limit))
        return call("/", limit, call("+", limit, value))
    return value


def _larger(size: str, fuzzy: FuzzyComparison) -> Expr:
    return convert(call("greatest", call(size, fuzzy.a), call(size, fuzzy.b), literal(1)), "float")
