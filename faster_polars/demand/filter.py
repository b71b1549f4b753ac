"""The demand: which entities are wanted, and the records from which all of them can be reached."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import polars as pl

from faster_polars.core.arrays import Bools, Ints
from faster_polars.core.errors import FasterPolarsError, FasterPolarsWarning
from faster_polars.entities.clusters import Groups
from faster_polars.entities.merge import term_values
from faster_polars.planner.job import Job
from faster_polars.rules.evaluate import Columns
from faster_polars.rules.logic import combine
from faster_polars.rules.syntax import Call, Expr, Variable, is_call
from faster_polars.rules.terms import Term, Terms, evaluator, record_values, term_of

#: The merges whose result is one member's value, and is missing only if all are.
PICKS = ("vote", "min", "max", "longest", "first")


@dataclass(frozen=True)
class SeedFilter:
    """Every wanted entity has a member among `marks`.

    If `term` is set, the member that supplies that term's value is one. Each of `parts` is a
    need too if `every` is set, and otherwise at least one is.
    """

    marks: Bools
    term: Term | None = None
    parts: tuple["SeedFilter", ...] = ()
    every: bool = True

    def can_be_met(self, component: Ints) -> Bools:
        """For each record, whether its component has what a wanted entity needs."""
        if self.parts:
            met = [part.can_be_met(component) for part in self.parts]
            result: Bools = (np.logical_and if self.every else np.logical_or).reduce(met)
            return result
        return np.bincount(component[self.marks], minlength=len(component))[component] > 0

    def suppliers(self, term: Term) -> Bools:
        """The records whose value of this term a wanted entity may have."""
        if self.parts:
            each = [part.suppliers(term) for part in self.parts]
            result: Bools = (np.logical_and if self.every else np.logical_or).reduce(each)
            return result
        return self.marks if self.term == term else np.ones_like(self.marks)

    @property
    def has_several(self) -> bool:
        return (self.every and bool(self.parts)) or any(part.has_several for part in self.parts)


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
        values: Callable[[Term], pl.Series] = cache(
            lambda term: term_values(self.job.records, groups, term)
        )
        return evaluator(len(groups), values)

    def on_records(self) -> Columns:
        records = self.job.records
        return evaluator(len(records), lambda term: record_values(records, term.name))

    def wanted(self, groups: Groups) -> Ints:
        """Which of these entities meet the demand."""
        kept = np.ones(len(groups), dtype=np.bool_)
        if self.ids is not None:
            holders = groups.owners[np.isin(groups.members, self.ids)]
            kept = np.bincount(holders, minlength=len(groups)) > 0
        if self.where is not None:
            kept &= self.on_entities(groups).holds(self.where)
        return np.flatnonzero(kept)

    def need(self) -> SeedFilter | None:
        """None if any record may belong to a wanted entity."""
        needs = [] if self.where is None else [self._need(self.where)]
        if self.ids is not None:
            marks = np.zeros(len(self.job.records), dtype=np.bool_)
            marks[self.ids] = True
            needs.append(SeedFilter(marks))
        return _all_of(needs)

    def _need(self, condition: Expr) -> SeedFilter | None:
        terms = {term_of(variable) for variable in condition.variables}
        if not terms:
            return SeedFilter(self.on_records().holds(condition))
        if len(terms) == 1 and (term := terms.pop()).how in PICKS:
            return SeedFilter(self.on_records().holds(condition), term)
        if is_call(condition, "and"):
            by_terms: dict[frozenset[Variable], list[Expr]] = {}
            for part in condition.children:
                by_terms.setdefault(part.variables, []).append(part)
            parts = [combine("and", each) for each in by_terms.values()]
            return _all_of(
                [self._need(p) for p in (parts if len(parts) > 1 else condition.children)]
            )
        if is_call(condition, "or"):
            needs = tuple(need for part in condition.children if (need := self._need(part)))
            if len(needs) < len(condition.children):
                return None
            return SeedFilter(
                np.logical_or.reduce([each.marks for each in needs]), None, needs, False
            )
        return self._need_of_mean(condition)

    def _need_of_mean(self, condition: Expr) -> SeedFilter | None:
        """A mean past a bound has a member past it. Other merges of many values prune nothing."""
        if not isinstance(condition, Call) or condition.name not in ("<", "<=", ">", ">=", "="):
            return None
        named = [arg for arg in condition.args if arg.variables]
        if len(named) > 1 or not isinstance(named[0], Variable) or term_of(named[0]).how != "avg":
            return None
        names = ("<=", ">=") if condition.name == "=" else (condition.name,)
        columns = self.on_records()
        return _all_of([SeedFilter(columns.holds(replace(condition, name=name))) for name in names])


def _all_of(needs: list[SeedFilter | None]) -> SeedFilter | None:
    known = tuple(need for need in needs if need)
    if len(known) < 2:
        return known[0] if known else None
    rarest = min(known, key=lambda need: int(need.marks.sum()))
    return SeedFilter(rarest.marks, rarest.term, known)
