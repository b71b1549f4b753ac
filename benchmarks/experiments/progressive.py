"""Experiment 3: against the progressive methods."""

from benchmarks.experiments.cases import Case, matches_of
from benchmarks.experiments.figures import Plot
from benchmarks.experiments.rivals.progressive import clusters_after, follow, ipes, psn
from benchmarks.experiments.scoring import recall_by_comparisons
from benchmarks.tables import Table, count, marked, share, under

_METHODS = ("ours", "PSN", "I-PES", "GS-PSN", "PES")
#: The rivals may go on to this multiple of the product's comparisons.
_REACH = 3
_FEW, _MANY = 10, 50


def _percent(value: float) -> str:
    return f"{value:.0%}"


class Progressive:
    def __init__(self) -> None:
        self.plot = Plot("progressive", "comparisons", "recall", _METHODS)
        self.recall = Table(["set", "N", *under(["recall after N/4", "after N"], _METHODS)])
        self.errors = Table(["set", *under([f"Err@{_FEW}", f"Err@{_MANY}"], _METHODS)])
        self.inexact = Table(["set", *under(["wrong or not whole"], _METHODS)])
        self.figures = [self.plot, self.recall, self.errors, self.inexact]

    def measure(self, case: Case) -> None:
        if case.partial:
            return
        spent = case.full.comparisons
        keys = case.records[case.spec["sort_key"]].fill_null("").str.to_lowercase().to_list()
        orders = psn(keys, case.second), ipes(case.texts, case.second)
        curves, rivals = [recall_by_comparisons(matches_of(case.full), case.entity, spent)], []
        for order in (*orders, case.jedai.gs_psn, case.jedai.pes):
            oracle = case.oracle()
            rivals.append(follow(order, case.size, oracle, _REACH * spent))
            curves.append(recall_by_comparisons(rivals[-1], case.entity, oracle.comparisons))
        self.plot.add(case.label, curves)
        early, late = ([curve.at(at) for curve in curves] for at in (spent / 4, spent))
        self.recall.add(
            case.label, count(spent), *marked(early, share, max), *marked(late, share, max)
        )

        # A rival has no answer of its own: its clusters so far are merged, filtered and sorted.
        answers = [[] for _ in _METHODS]
        for _, query, right in case.demands:
            ours = case.ask(query)
            theirs = (clusters_after(each, case.size, ours.comparisons) for each in rivals)
            for answer, found in zip(
                answers, [ours.entities, *map(query.answer, theirs)], strict=True
            ):
                answer.append([(right.is_wrong(e), not right.is_exact(e)) for e in found[:_MANY]])

        def rates(k: int, fault: int) -> list[str]:
            pools = [
                [entity[fault] for each in answer for entity in each[:k]] for answer in answers
            ]
            return marked([sum(pool) / max(len(pool), 1) for pool in pools], _percent)

        self.errors.add(case.label, *rates(_FEW, 0), *rates(_MANY, 0))
        self.inexact.add(case.label, *rates(_MANY, 1))
