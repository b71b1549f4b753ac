"""The demand: which entities are wanted, and the records from which all of them can be reached."""

import operator
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, reduce
from typing import Any

import numpy as np
import polars as pl

from faster_polars.core.arrays import Bools, Ints
from faster_polars.core.errors import FasterPolarsError, FasterPolarsWarning
from faster_polars.entities.clusters import Groups
from faster_polars.entities.merge import Merger
from faster_polars.planner.job import Job
from faster_polars.rules.evaluate import Columns
from faster_polars.rules.logic import combine
from faster_polars.rules.merges import PREFERRED
from faster_polars.rules.syntax import Call, Expr, Variable, is_call
from faster_polars.rules.terms import Term, Terms, addends, evaluator, record_values, term_of

#: The merges whose result is one member's value.
SELECTING = ("vote", "likeliest", "min", "max", "longest", "first", PREFERRED)


@dataclass(frozen=True, eq=False)
class SeedFilter:
    """Every wanted entity has a member in `mask`. Those records are the seeds.

    If `term` is set, the member that supplies that term's value is among them. The entity also
    passes all the `parts` if `is_and`, and otherwise at least one.
    """

    mask: Bools
    term: Term | None = None
    parts: tuple["SeedFilter", ...] = ()
    is_and: bool = True

    @property
    def leaves(self) -> list["SeedFilter"]:
        return [leaf for part in self.parts for leaf in part.leaves] or [self]

    @property
    def has_and(self) -> bool:
        return (self.is_and and bool(self.parts)) or any(part.has_and for part in self.parts)

    def combine(self, test: Callable[["SeedFilter"], Any]) -> Any:
        """AND and OR the results of a test on the leaves, as arrays or as Spark columns."""
        results = [part.combine(test) for part in self.parts] or [test(self)]
        return reduce(operator.and_ if self.is_and else operator.or_, results)


class Demand:
    def __init__(self, job: Job) -> None:
        self.job = job
        settings, terms = job.settings, Terms(job.records, job.rules.merge)
        self.where = None if settings.where is None else terms.condition(settings.where, "--where")
        order_by = settings.order_by
        self.order = [] if order_by is None else terms.ordering(order_by, "--order-by")
        self.ids = None if settings.ids is None else self._find(settings.ids)

    def _find(self, ids: tuple[int | str, ...]) -> Ints:
        records = self.job.records
        found = records.find(pl.Series([str(each) for each in ids], dtype=pl.String))
        if len(unknown := np.flatnonzero(found < 0)):
            like = f" Ids look like `{records.ids[0]}`." if len(records) else ""
            raise FasterPolarsError(
                f"--ids: no node being resolved has the id `{ids[unknown[0]]}`.{like}"
            )
        visible = self.job.source.visible
        if visible is not None and len(hidden := np.flatnonzero(~visible[records.nodes[found]])):
            warnings.warn(
                f"--ids: `{ids[hidden[0]]}` is outside --scope, so it has no entity.",
                FasterPolarsWarning,
                stacklevel=2,
            )
        return found

    def on_entities(self, groups: Groups) -> Columns:
        merger = Merger(self.job.records, groups, self.job.rules.merge)
        return evaluator(len(groups), cache(merger.term))

    def on_records(self) -> Columns:
        records = self.job.records

        def values(term: Term) -> pl.Series:
            column = record_values(records, term.name)
            return addends(records, column) if term.how == "avg" else column

        return evaluator(len(records), values)

    def wanted(self, groups: Groups) -> Ints:
        """The positions of the entities that meet the demand."""
        kept = np.ones(len(groups), dtype=np.bool_)
        if self.ids is not None:
            owners = groups.owners[np.isin(groups.members, self.ids)]
            kept = np.bincount(owners, minlength=len(groups)) > 0
        if self.where is not None:
            kept &= self.on_entities(groups).holds(self.where)
        return np.flatnonzero(kept)

    def seed_filter(self) -> SeedFilter | None:
        """The filter that the demand implies, or None if every record is a seed."""
        found = [] if self.where is None else [self._filter(self.where)]
        if self.ids is not None:
            mask = np.zeros(len(self.job.records), dtype=np.bool_)
            mask[self.ids] = True
            found.append(SeedFilter(mask))
        return all_of(found)

    def _filter(self, condition: Expr) -> SeedFilter | None:
        terms = {term_of(variable) for variable in condition.variables}
        if not terms:
            return SeedFilter(self.on_records().holds(condition))
        if len(terms) == 1 and (term := terms.pop()).how in SELECTING:
            return SeedFilter(self.on_records().holds(condition), term)
        if is_call(condition, "and"):
            by_terms: dict[frozenset[Variable], list[Expr]] = {}
            for part in condition.children:
                by_terms.setdefault(part.variables, []).append(part)
            parts = [combine("and", each) for each in by_terms.values()]
            return all_of(map(self._filter, parts if len(parts) > 1 else condition.children))
        if is_call(condition, "or"):
            return any_of([self._filter(part) for part in condition.children])
        return self._filter_on_mean(condition)

    def _filter_on_mean(self, condition: Expr) -> SeedFilter | None:
        """If the average exceeds x, some member does. Sums, counts and lists exclude no record."""
        if not isinstance(condition, Call) or condition.name not in ("<", "<=", ">", ">=", "="):
            return None
        named = [arg for arg in condition.args if arg.variables]
        if len(named) > 1 or not isinstance(named[0], Variable) or term_of(named[0]).how != "avg":
            return None
        names = ("<=", ">=") if condition.name == "=" else (condition.name,)
        columns = self.on_records()
        return all_of([SeedFilter(columns.holds(replace(condition, name=name))) for name in names])


def all_of(found: Iterable[SeedFilter | None]) -> SeedFilter | None:
    """The filter of a conjunction. None stands for one that every record passes."""
    by_term: dict[object, SeedFilter] = {}
    for each in filter(None, found):
        # One member supplies a term's value, so it passes all the tests on that term.
        key = each.term if each.term and not each.parts else each
        by_term[key] = replace(each, mask=each.mask & by_term[key].mask) if key in by_term else each
    if len(known := tuple(by_term.values())) < 2:
        return known[0] if known else None
    rarest = min(known, key=lambda each: int(each.mask.sum()))
    return SeedFilter(rarest.mask, rarest.term, known)


def any_of(found: Sequence[SeedFilter | None]) -> SeedFilter | None:
    """The filter of a disjunction."""
    if len(known := tuple(filter(None, found))) < len(found):
        return None
    return SeedFilter(np.logical_or.reduce([each.mask for each in known]), None, known, False)
