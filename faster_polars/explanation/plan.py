"""How each rule would be run: its two halves, the join that was chosen, and the estimates."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from faster_polars.core.errors import TooManyPairsError
from faster_polars.display.text import counted, number
from faster_polars.explanation.naming import node_pattern, paths
from faster_polars.explanation.outline import Line, Outline
from faster_polars.graph.model import Graph
from faster_polars.planner.generator import CandidateGenerator, Search
from faster_polars.planner.job import Job
from faster_polars.planner.plan import Half
from faster_polars.planner.rows import Rows
from faster_polars.rules.logic import FLIPPED
from faster_polars.rules.query import Edge, Group, rename
from faster_polars.rules.syntax import Call, Expr, Variable, show

# Estimated seconds below which a rule is run to count its pairs.
_COUNT_BELOW_SECONDS = 0.05


class Plans(Outline):
    """The plan of every rule. Only the quick rules are run, to count their pairs."""

    def __init__(self, job: Job) -> None:
        size, settings = len(job.in_scope), job.settings
        nodes = counted(size, f"{'|'.join(job.records.label_names)} node")
        texts = [f"scope: {settings.scope}"] if settings.scope else []
        texts.append(f"weight: {settings.weight}")
        if settings.threshold is not None:
            texts.append(f"threshold: {number(settings.threshold)}")
        if any(job.uses_same):
            texts.append(
                "`same`: the rules run again until no entity grows; this is the first round"
            )
        title = f"{counted(len(job.rules.rules), 'rule')} on {nodes}"
        pairs = f"{counted(size * (size - 1) // 2, 'pair')} in all"
        self._sections = [Line(title, pairs, below=[Line(each) for each in texts])]
        self._sections += map(_rule, job.generators())

    def sections(self) -> Sequence[Line]:
        return self._sections


def _rule(generator: CandidateGenerator) -> Line:
    rule, lines = generator.rule, []
    try:
        searches = generator.searches()
        for position, search in enumerate(searches, 1):
            steps = list(_steps(generator.source.graph, search))
            lines += [Line(f"UNION, part {position}", below=steps)] if searches[1:] else steps
        if rule.top_k:
            lines.append(Line(f"keep each node's {rule.top_k:,} closest"))
        for search in searches:
            generator.refuse_early(search)
        lines.append(_estimate(generator, searches))
    except TooManyPairsError as error:
        first, *rest = str(error).removeprefix(f"{rule.origin}: ").split("\n")
        lines.append(Line(f"refused: {first}", "", False, [Line(each) for each in rest]))
    return Line(rule.name, f"weight {number(rule.weight)}", below=lines)


def _steps(graph: Graph, search: Search) -> Iterator[Line]:
    plan, join = search.plan, search.join
    yield _half(graph, plan.x, plan.left, join.left)
    if join.swap is None:
        yield _half(graph, plan.y, plan.right, join.right)
    else:
        yield Line(f"{plan.y.name} side: the same rows")
    for step in search.strategy.steps:
        yield Line(step)


def _half(graph: Graph, node: Variable, half: Half, rows: Rows) -> Line:
    query = rename(half.query, {own: name for name, own in half.names.items()})
    parts = list(paths(graph, [atom for atom in query.atoms if isinstance(atom, Edge)], {}, [node]))
    text = ", ".join(parts) or node_pattern(graph, node, {}, [node])
    for group in (atom for atom in query.atoms if isinstance(atom, Group)):
        text += f" WITH {', '.join(show(variable) for variable, _ in group.aggregates)}"
    if query.conditions:
        several = len(query.conditions) > 1
        text += " WHERE " + " AND ".join(
            show(_constant_last(each), several) for each in query.conditions
        )
    return Line(f"{node.name} side: {text}", counted(rows.height, "row"))


def _constant_last(expr: Expr) -> Expr:
    """Turn the planner's `18 < x.age` back into `x.age > 18`."""
    if isinstance(expr, Call) and expr.name in FLIPPED and not expr.args[0].variables:
        return replace(expr, name=FLIPPED[expr.name], args=expr.args[::-1])
    return expr


def _estimate(generator: CandidateGenerator, searches: Sequence[Search]) -> Line:
    cost = sum(search.strategy.cost for search in searches)
    pairs = sum(search.strategy.pairs for search in searches)
    if cost < _COUNT_BELOW_SECONDS:
        return Line(f"counted: {counted(len(generator.whole(searches).pairs), 'candidate')}")
    if generator.rule.top_k:
        pairs = min(pairs, generator.rule.top_k * len(generator.records))
    amount = f"about {float(f'{pairs:.2g}'):,.0f} candidates"
    if pairs < 1:
        amount = "candidates too rare to show in a sample of pairs"
    return Line(f"estimate: {amount}, {number(float(f'{cost:.2g}'))} s of one core")
