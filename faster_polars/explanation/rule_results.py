"""Whether two records are a candidate: the scope, each rule, `top_k`, and the weight."""

from dataclasses import dataclass, replace

import numpy as np

from faster_polars.blocking.edges import rule_weight
from faster_polars.core.arrays import Ints, unpack
from faster_polars.display.text import number
from faster_polars.explanation.checks import check
from faster_polars.explanation.outline import Line
from faster_polars.explanation.tracing import Trace, trace
from faster_polars.planner.generator import CandidateGenerator
from faster_polars.planner.job import Job
from faster_polars.rules.terms import evaluator, record_values


@dataclass(frozen=True)
class RuleResult:
    """One rule's result on one pair. `holds` needs both the query and `top_k` to pass."""

    name: str
    trace: Trace
    holds: bool
    weight: float = 0.0
    formula: str = ""
    ranking: Line | None = None

    def line(self, known: str = "") -> Line:
        below = [*self.trace.lines(known), *filter(None, [self.ranking])]
        note = f"weight {number(self.weight)}{self.formula}" if self.weight else ""
        return Line(self.name, note, self.holds, below)


def outside_scope(job: Job, record: int) -> Line | None:
    """The failed scope condition, or None if the record is in scope."""
    records, visible = job.records, job.source.visible
    if job.scope is None or visible is None or visible[records.nodes[record]]:
        return None
    values = evaluator(1, lambda term: record_values(records, term.name).slice(record, 1))
    failed = check(job.scope, values.evaluate).line()
    return Line(f"{records.ids[record]} is outside the scope", below=[failed])


def evaluate_rule(generator: CandidateGenerator, pair: Ints, weighting: str | None) -> RuleResult:
    """Evaluate a rule on a pair. Without a `weighting`, skip `top_k` and the weight."""
    rule = generator.rule
    found = trace(generator.source, generator.branches, *generator.records.nodes[pair].tolist())
    if not found.holds or weighting is None:
        return RuleResult(rule.name, found, found.holds)
    ranking = _ranking(generator, pair, rule.top_k) if rule.top_k else None
    if ranking and not ranking.holds:
        return RuleResult(rule.name, found, False, ranking=ranking)
    degree, formula = 0, ""
    if weighting == "similarity":
        formula = f" = {number(rule.weight)} × closeness {number(found.closeness)}"
    elif weighting == "arcs":
        ends = np.concatenate(
            unpack((generator.whole() if rule.top_k else generator.around(pair)).pairs)
        )
        degree = max(int((ends == each).sum()) for each in pair)
        formula = f" = {number(rule.weight)} / block of {1 + degree:,}"
    weight = rule_weight(weighting, rule.weight, found.closeness, lambda: degree)
    return RuleResult(rule.name, found, True, weight, formula, ranking)


def _ranking(generator: CandidateGenerator, pair: Ints, k: int) -> Line:
    """Each record's rank among the other's partners, by falling closeness and then by id."""
    without_top_k = replace(generator.rule, top_k=None)
    scored = CandidateGenerator(
        without_top_k,
        generator.branches,
        generator.source,
        generator.records,
        generator.limits,
        True,
    )
    pairs, closeness = scored.around(pair)
    assert closeness is not None
    (left, right), ids, lines = unpack(pairs), generator.records.ids, []
    for own, other in (pair.tolist(), pair[::-1].tolist()):
        mine = (left == own) | (right == own)
        partners, scores = (left + right - own)[mine], closeness[mine]
        order = np.lexsort((partners, -scores))
        rank = int(np.flatnonzero(partners[order] == other)[0])
        note = f"closeness {number(float(scores[order[rank]]))}"
        if rank >= k:
            last = order[k - 1]
            note += f"; number {k} is {ids[int(partners[last])]}, at {number(float(scores[last]))}"
        text = f"{ids[other]} is number {rank + 1:,} of {len(order):,} for {ids[own]}"
        lines.append(Line(text, note, rank < k))
    return Line(f"top_k = {k}, for either node", "", any(each.holds for each in lines), lines)
