"""Experiment 1: against BrewER and QDA."""

from functools import partial

from benchmarks.experiments.cases import Case, timed
from benchmarks.experiments.figures import Plot
from benchmarks.experiments.rivals.brewer import brewer
from benchmarks.experiments.rivals.qda import qda
from benchmarks.tables import Table, amount, count, marked, share, under

_METHODS = ("ours", "BrewER", "QDA")
_LIMIT = 10


class OnDemand:
    def __init__(self) -> None:
        self.demands = Table(["demand", "where", "order by", "entities", "true pairs"], 3)
        headers = under(("query recall", "comparisons", "seconds"), _METHODS)
        self.blocked = Table(["demand", *headers])
        self.plot = Plot("on-demand", "comparisons", "query recall", _METHODS, True, 4)
        headers = under(("all", f"first {_LIMIT}"), ("ours", "BrewER", "exact BrewER"))
        self.alike = Table(["demand", *headers, "same entities"])
        self.figures = [self.demands, self.blocked, self.plot, self.alike]

    def measure(self, case: Case) -> None:
        for label, query, right in case.demands:
            texts = (f"`{query.where}`", f"`{query.order_by}`")
            self.demands.add(label, *texts, count(len(right.entities)), count(right.pairs))

            ours = case.ask(query)
            answers, seconds = [ours], [case.seconds_for(query)]
            for rival in (brewer, qda):
                answer, took = timed(partial(case.ask_rival, rival, case.jedai.candidates, query))
                answers.append(answer)
                seconds.append(case.jedai.seconds + took)
            self.blocked.add(
                label,
                *marked([right.recall(each.entities) for each in answers], share, max),
                *marked([each.comparisons for each in answers], count),
                *marked(seconds, amount),
            )
            self.plot.add(label, [right.curve(each) for each in answers])

            ask_brewer = partial(case.ask_rival, brewer, case.candidates, query)
            cells = []
            for limit in (None, _LIMIT):
                theirs = [ask_brewer(limit=limit, exact=exact) for exact in (False, True)]
                cells += marked([a.comparisons for a in (case.ask(query, limit), *theirs)], count)
            same = sorted(ask_brewer().entities) == sorted(ours.entities)
            self.alike.add(label, *cells, "yes" if same else "no")
