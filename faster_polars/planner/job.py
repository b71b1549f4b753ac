"""A graph, its rules and the settings, checked against each other."""

from copy import copy
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from faster_polars.core.arrays import Ints
from faster_polars.core.memo import memoized
from faster_polars.core.progress import ProgressTimer
from faster_polars.core.spilled import spilled
from faster_polars.graph.model import Graph
from faster_polars.graph.records import Records
from faster_polars.planner import subqueries
from faster_polars.planner.generator import CandidateGenerator
from faster_polars.planner.missing_keys import warn_of_missing_keys
from faster_polars.planner.patterns import fit_model
from faster_polars.planner.rows import GraphView
from faster_polars.planner.spill import JoinLimits
from faster_polars.rules.binder import bind
from faster_polars.rules.left_out import warn_of_distances, warn_of_left_out
from faster_polars.rules.query import Branch, Documents, Query, Subquery, expressions, subquery_of
from faster_polars.rules.rulefile import Rule, Rules
from faster_polars.rules.settings import Settings
from faster_polars.rules.syntax import Expr, is_call, walk
from faster_polars.rules.terms import Terms, evaluator, record_values


class Job:
    def __init__(
        self, graph: Graph, rules: Rules, settings: Settings, timer: ProgressTimer | None = None
    ) -> None:
        self.graph, self.rules, self.settings = graph, rules, settings
        self.timer = timer or ProgressTimer()
        self.branches = [self.bind(rule) for rule in rules.rules]
        for branches in self.branches:
            warn_of_distances(branches)
        ends = [end for each in self.branches for branch in each for end in (branch.x, branch.y)]
        tables = tuple(sorted({table for end in ends for table in end.tables}))
        labels = tuple(sorted({name for each in self.branches for b in each for name in b.labels}))
        self.records, self._labels = memoized(Records)(graph, tables, labels), labels
        self.scope = None
        if settings.scope is not None:
            self.scope = Terms(self.records, None).condition(settings.scope, "--scope")
        self.uses_same = [any(map(uses_same, branches)) for branches in self.branches]

    def on(self, graph: Graph, settings: Settings) -> "Job":
        """The same bound rules, for other rows of the same tables."""
        job = copy(self)
        job.graph, job.settings, job.timer = graph, settings, ProgressTimer()
        job.records = memoized(Records)(graph, self.records.tables, self._labels)
        for name in ("source", "in_scope"):
            vars(job).pop(name, None)
        return job

    def bind(self, rule: Rule) -> list[Branch]:
        parameters = dict(self.settings.param or ())
        found = [b for each in rule.statements for b in bind(each, self.graph, parameters)]
        for statement in rule.statements:
            warn_of_left_out(statement)
        return found

    @cached_property
    def source(self) -> GraphView:
        if self.scope is None:
            return memoized(GraphView)(self.graph, _prepare)
        return _scoped_view(self.graph, self.scope, self.records.tables, records=self.records)

    @cached_property
    def in_scope(self) -> Ints:
        if self.source.visible is None:
            return spilled(np.arange(len(self.records), dtype=np.int32))
        return spilled(np.flatnonzero(self.source.visible[self.records.nodes]).astype(np.int32))

    @property
    def limits(self) -> JoinLimits:
        return JoinLimits(self.settings.max_pairs, self.settings.memory_limit, self.timer.found)

    def generators(self, entities: Ints | None = None) -> list[CandidateGenerator]:
        """A generator for each rule. `entities` gives each record's entity so far, for `same`."""
        with_entities = self.source
        for branches in self.branches if entities is None else ():
            warn_of_missing_keys(self.source, branches)
        if entities is not None:
            of_nodes = np.arange(self.graph.node_count, dtype=np.int32)
            of_nodes[self.records.nodes] = self.records.nodes[entities]
            with_entities = replace(self.source, entities=of_nodes, memo={})
        scored = self.settings.weight == "similarity"
        return [
            CandidateGenerator(
                rule,
                branches,
                with_entities if same else self.source,
                self.records,
                self.limits,
                scored,
            )
            for rule, branches, same in zip(
                self.rules.rules, self.branches, self.uses_same, strict=True
            )
        ]


def _prepare(source: GraphView, detail: Subquery | frozenset[Documents]) -> object:
    """What a call needs of the whole graph: a subquery's evaluator, or the weights of `tfidf`."""
    if isinstance(detail, Subquery):
        return partial(subqueries.evaluate, source, detail)
    return source.graph.weights(detail, partial(fit_model, source, detail))


@memoized
def _scoped_view(graph: Graph, scope: Expr, tables: tuple[int, ...], records: Records) -> GraphView:
    values = evaluator(len(records), lambda term: record_values(records, term.name))
    visible = np.ones(graph.node_count, dtype=np.bool_)
    visible[records.nodes] = values.holds(scope)
    return GraphView(graph, _prepare, visible)


def uses_same(branch: Branch) -> bool:
    is_used = False
    for each in expressions(branch.query):
        is_used |= is_call(each, "entity")
        if is_call(each, "<>") and is_call(each.children[0], "entity"):
            raise each.place.error(
                "`same` cannot be negated: entities only grow, so the rule would withdraw its "
                "own pairs. Write `p <> q` for two different nodes."
            )
        if subquery_of(each):
            for part in (p for p in expressions(Query((), (each,))) if is_call(p, "entity")):
                raise part.place.error(
                    "`same` cannot be counted or negated, since the rule could then withdraw its "
                    "own pairs. The one aggregate over it is `count(DISTINCT z)`."
                )
        if not is_call(each, "and", "or"):
            for part in (part for child in each.children for part in walk(child)):
                if is_call(part, "=") and is_call(part.children[0], "entity"):
                    raise part.place.error(
                        "`same` is a condition of its own, since the rule could otherwise "
                        "withdraw its own pairs. Join it to others with AND or OR only."
                    )
    return is_used
