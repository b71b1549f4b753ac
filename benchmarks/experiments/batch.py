"""Experiment 2: against resolving everything and filtering afterwards."""

import sys

from benchmarks.experiments.cases import Case, timed
from benchmarks.experiments.rivals.progressive import clusters_after, follow
from benchmarks.tables import Table, amount, count, marked, share, under


class Batch:
    def __init__(self) -> None:
        costs = under(["comparisons"], ["on demand", "batch", "blocked batch"])
        costs += under(["Tavg in ms"], ["on demand", "batch"])
        self.table = Table(["demand", "query recall: on demand and batch", "blocked batch", *costs])
        self.figures = [self.table]

    def measure(self, case: Case) -> None:
        if case.partial:
            return
        _, whole_seconds = timed(lambda: case.resolve().entities)
        whole = case.full.entities["member_ids"].to_list()
        oracle, pairs = case.oracle(), case.jedai.candidates.heaviest_first()
        clusters = clusters_after(follow(pairs, case.size, oracle), case.size)
        for label, query, right in case.demands:
            ours, theirs = case.ask(query), query.answer(clusters)
            if ours.entities != query.answer(whole):
                sys.exit(f"{label}: on demand differs from batch.")
            found, seconds = right.found_in(ours.entities), (case.seconds_for(query), whole_seconds)
            self.table.add(
                label,
                *marked([right.recall(ours.entities), right.recall(theirs)], share, max),
                *marked([ours.comparisons, case.full.comparisons, oracle.comparisons], count),
                *(marked([1000 * s / found for s in seconds], amount) if found else ["", ""]),
            )
