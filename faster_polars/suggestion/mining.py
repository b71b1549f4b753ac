"""From a graph to a rule file: profile, find reference pairs, search, choose, count and write."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from faster_polars.core.errors import GraphError
from faster_polars.core.threads import map_threads
from faster_polars.features.profile import profile_columns
from faster_polars.graph.model import Graph
from faster_polars.graph.records import Records
from faster_polars.io.truth import origin_of
from faster_polars.rules.rulefile import Rules, read_rules
from faster_polars.rules.settings import Settings
from faster_polars.suggestion.counting import RuleRunner
from faster_polars.suggestion.evidence import Evidence, Grid, PredicateMatrix
from faster_polars.suggestion.nearest import NearestRecords
from faster_polars.suggestion.neighbours import neighbour_predicates
from faster_polars.suggestion.predicates import Constraint, Draft, Predicate
from faster_polars.suggestion.properties import property_predicates, shortlist
from faster_polars.suggestion.reference import Reference, from_matcher, from_truth
from faster_polars.suggestion.selection import Costs, Selection
from faster_polars.suggestion.source_detection import Sources, find_sources
from faster_polars.suggestion.top_k import top_k_options
from faster_polars.suggestion.writing import Writer

# Per record or matching pair, whichever are more: the candidates accepted for a point of recall,
# and the most candidates.
_PER_POINT, _BUDGET = 2, 20
_SECONDS, _SECONDS_PER_RECORD = 4.0, 1e-5
_FEW_LINKS, _MANY_LINKS = 40, 500
# How far fallback rules may multiply the candidates: more where the matcher may have missed pairs.
_SLACK_IN_TRUTH, _SLACK = 1.25, 2
_GOOD_ENOUGH = 0.99


def mine(graph: Graph, label: str, truth: Any, settings: Settings, is_guess: bool) -> Rules:
    """Rules that find the truth's pairs or, without it, those of the `fellegi-sunter` matcher."""
    writer = Writer(label)
    records = RuleRunner(graph, writer, settings).job(Draft(())).records
    fields = profile_columns(records)
    writer = replace(writer, ignored=tuple(sorted(f.name for f in fields if f.is_row_key)))
    fields = [each for each in fields if not each.is_row_key]
    if truth is None:
        nearest = NearestRecords(records, fields)
        reference = from_matcher(records, read_rules(writer.file([Draft(())])), nearest.of)
    elif not len(reference := from_truth(truth, records)):
        raise GraphError(
            f"{origin_of(truth, 'truth')}: no two {writer.label} nodes in it are one entity, so "
            "there is nothing to learn from. Add some duplicates to it, or leave out --truth."
        )
    if sources := find_sources(records, fields, reference):
        writer = replace(writer, sources=sources)
        fields = [each for each in fields if each.name != sources.name]
    grid = Grid.over(len(records), np.concatenate([reference.left, reference.right]))
    predicates = [
        *property_predicates(records, shortlist(records, fields, reference), grid.numbers),
        *neighbour_predicates(records, grid.numbers, len(grid.rows)),
    ]
    runner, drafts = RuleRunner(graph, writer, settings), []
    if predicates and len(records) > 1:
        evidence = _evidence(records, predicates, grid, reference, sources)
        drafts = _choose(runner, evidence, reference)
    return read_rules(runner.file(drafts, reference, is_guess))


def _evidence(
    records: Records,
    predicates: Sequence[Predicate],
    grid: Grid,
    reference: Reference,
    sources: Sources | None,
) -> Evidence:
    left, right = np.searchsorted(grid.numbers, [reference.left, reference.right])
    found = map_threads(lambda each: list(each.on_pairs(left, right)), predicates)
    holds = np.array([met for each in found for met in each], np.bool_)
    matrices = PredicateMatrix(left, right, reference.weights, holds), grid.matrix(predicates)
    if sources:
        codes = sources.values.codes[grid.numbers]
        for matrix in matrices:
            matrix.holds[:, codes[matrix.left] == codes[matrix.right]] = False
    constraints = [Constraint(each, limit) for each in predicates for limit in each.limits]
    return Evidence(constraints, *matrices, grid.numbers, len(records))


def _choose(runner: RuleRunner, evidence: Evidence, reference: Reference) -> list[Draft]:
    unit = max(evidence.size, reference.pairs)
    costs = Costs(
        candidate=0.01 / (_PER_POINT * unit),
        budget=min(_BUDGET * unit, 0.8 * runner.settings.max_pairs),
        seconds=_SECONDS + _SECONDS_PER_RECORD * evidence.size,
    )
    selection = Selection(evidence, costs)
    chosen = selection.choose() if len(reference) else []
    waste = max(selection.candidates(chosen) - reference.pairs, 0) * costs.candidate
    if len(reference) >= _FEW_LINKS and selection.recall(chosen) - waste < _GOOD_ENOUGH:
        closest = list(top_k_options(selection, reference, runner.closest))
        chosen = max(chosen, selection.choose(closest) if closest else [], key=selection.score)
    # In large entities, transitivity already makes up for the pairs that no rule finds.
    may_miss_pairs = not reference.is_truth and reference.pairs < evidence.size
    if chosen and (len(reference) < _MANY_LINKS or may_miss_pairs):
        slack = _SLACK_IN_TRUTH if reference.is_truth else _SLACK
        chosen = selection.add_fallback_rules(chosen, slack)
    if len(reference) < _FEW_LINKS:
        chosen = selection.by_selectivity(chosen)
    return [each.draft for each in chosen]
