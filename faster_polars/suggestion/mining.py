"""From a graph to a rule file: profile, find a reference, search, choose, count and write."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from faster_polars.core.errors import GraphError
from faster_polars.features.profile import profile
from faster_polars.graph.records import Records
from faster_polars.io.read import read_graph
from faster_polars.io.truth import origin_of
from faster_polars.rules.rulefile import Rules, read_rules
from faster_polars.rules.settings import Settings
from faster_polars.suggestion.closest import closest_options
from faster_polars.suggestion.comparisons import Constraint, Predicate
from faster_polars.suggestion.counting import Counter
from faster_polars.suggestion.evidence import Evidence, Grid, sheet_of
from faster_polars.suggestion.labels import choose_label
from faster_polars.suggestion.lookalikes import Lookalikes
from faster_polars.suggestion.neighbours import Neighbourhood
from faster_polars.suggestion.options import Draft
from faster_polars.suggestion.properties import property_comparisons, shortlist
from faster_polars.suggestion.reference import Reference, from_matcher, from_truth
from faster_polars.suggestion.selection import Costs, Selection
from faster_polars.suggestion.source_detection import Lists, find_lists
from faster_polars.suggestion.writing import Writer

# For each record or matching pair, whichever are more: the candidates that a hundredth of recall
# is worth, and the most candidates.
_WORTH, _BUDGET = 2, 20
_SECONDS, _SECONDS_PER_RECORD = 4.0, 1e-5
_FEW_LINKS, _MANY_LINKS = 40, 500
# How far spare rules may multiply the candidates. A matcher has blind spots that truth has not.
_SLACK_IN_TRUTH, _SLACK = 1.25, 2
_GOOD_ENOUGH = 0.99


def suggest(
    graph: Any, *, label: str | None = None, truth: Any = None, max_pairs: int | None = None
) -> Rules:
    """A few rules for a graph. Their `text` is a commented rule file, to be saved and edited.

    Args:
        graph: A `Graph`, or anything that `read_graph` takes.
        label: The label to resolve. By default, the likeliest.
        truth: Known duplicates, complete or not, as a path or a table. Without them, the rules
            are made to find what the `fellegi-sunter` matcher takes for duplicates.
        max_pairs: The most candidates that the rules may give together.
    """
    graph, settings = read_graph(graph), Settings().override({"max_pairs": max_pairs})
    writer = Writer(choose_label(graph, label, truth))
    records = Counter(graph, writer, settings).job(Draft(())).records
    fields = profile(records)
    writer = replace(writer, ignored=tuple(sorted(f.name for f in fields if f.is_row_key)))
    fields = [each for each in fields if not each.is_row_key]
    around = Neighbourhood(records)
    if truth is None:
        lookalikes = Lookalikes(records, fields, around)
        reference = from_matcher(records, read_rules(writer.file([Draft(())])), lookalikes.of)
    elif not len(reference := from_truth(truth, records)):
        raise GraphError(
            f"{origin_of(truth, 'truth')}: no two {writer.label} nodes in it are one entity, so "
            "there is nothing to learn from. Add some duplicates to it, or leave out --truth."
        )
    if lists := find_lists(records, fields, reference):
        writer = replace(writer, lists=lists)
        fields = [each for each in fields if each.name != lists.name]
    grid = Grid.over(len(records), np.concatenate([reference.left, reference.right]))
    comparisons = [
        *property_comparisons(records, shortlist(records, fields, reference), grid.numbers),
        *around.comparisons(grid.numbers, len(grid.rows)),
    ]
    counter, drafts = Counter(graph, writer, settings), []
    if comparisons and len(records) > 1:
        drafts = _choose(
            counter, _evidence(records, comparisons, grid, reference, lists), reference
        )
    is_guess = label is None and truth is None and len(graph.labels) > 1
    return read_rules(counter.file(drafts, reference, is_guess))


def _evidence(
    records: Records,
    comparisons: Sequence[Predicate],
    grid: Grid,
    reference: Reference,
    lists: Lists | None,
) -> Evidence:
    left, right = np.searchsorted(grid.numbers, [reference.left, reference.right])
    sheets = sheet_of(comparisons, left, right, reference.weights), grid.sheet(comparisons)
    if lists:
        codes = lists.values.codes[grid.numbers]
        for sheet in sheets:
            sheet.holds[:, codes[sheet.left] == codes[sheet.right]] = False
    constraints = [Constraint(each, limit) for each in comparisons for limit in each.limits]
    return Evidence(constraints, *sheets, grid.numbers, len(records))


def _choose(counter: Counter, evidence: Evidence, reference: Reference) -> list[Draft]:
    unit = max(evidence.size, reference.pairs)
    terms = Costs(
        price=0.01 / (_WORTH * unit),
        budget=min(_BUDGET * unit, 0.8 * counter.settings.max_pairs),
        seconds=_SECONDS + _SECONDS_PER_RECORD * evidence.size,
    )
    selection = Selection(evidence, terms)
    chosen = selection.choose() if len(reference) else []
    waste = max(selection.candidates(chosen) - reference.pairs, 0) * terms.price
    if len(reference) >= _FEW_LINKS and selection.recall(chosen) - waste < _GOOD_ENOUGH:
        closest = list(closest_options(selection, reference, counter.closest))
        chosen = max(chosen, selection.choose(closest) if closest else [], key=selection.worth)
    # In large entities, transitivity already makes up for the pairs that no rule finds.
    may_be_blind = not reference.is_truth and reference.pairs < evidence.size
    if chosen and (len(reference) < _MANY_LINKS or may_be_blind):
        chosen = selection.add_fallback_rules(
            chosen, _SLACK_IN_TRUTH if reference.is_truth else _SLACK
        )
    if len(reference) < _FEW_LINKS:
        chosen = selection.by_selectivity(chosen)
    return [each.draft for each in chosen]
