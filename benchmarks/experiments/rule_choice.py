"""Experiment 5: a strict, a medium and a loose rule; and the three weights."""

from functools import partial

import faster_polars as fp
from benchmarks.experiments.cases import Case, matches_of, timed
from benchmarks.experiments.figures import Plot
from benchmarks.experiments.scoring import Curve, recall_by_comparisons
from benchmarks.tables import Table, amount, count, marked, share, under

_LEVELS = ("strict", "medium", "loose")
_WEIGHTS = ("count", "arcs", "similarity")
#: The oracle takes no time, so the plot charges this many seconds for a comparison.
_CHARGE = 0.001


class RuleChoice:
    def __init__(self) -> None:
        self.rules = Table(["set", "pattern", "condition", "strict, medium, loose"], 4)
        self.plot = Plot("rules", "seconds", "recall", _LEVELS, logarithmic=True)
        self.levels = Table(["set", *under(["recall", "comparisons", "seconds"], _LEVELS)])
        self.weights = Table(["set", *under(["comparisons", "recall after N/4"], _WEIGHTS)])
        self.figures = [self.rules, self.plot, self.levels, self.weights]

    def measure(self, case: Case) -> None:
        self._levels(case)
        self._weights(case)

    def _levels(self, case: Case) -> None:
        match, condition, bounds = (case.spec[key] for key in ("match", "condition", "bounds"))
        self.rules.add(case.label, f"`{match}`", f"`{condition}`", ", ".join(map(str, bounds)))
        curves, comparisons, seconds = [], [], []
        for bound in bounds:
            cypher = f"MATCH {match} WHERE {condition} {bound} RETURN x, y"
            rules = fp.read_rules(f'[rules.only]\ncypher = "{cypher}"\n')
            run, took = timed(partial(case.whole, rules))
            found = recall_by_comparisons(matches_of(run), case.entity, run.comparisons)
            curves.append(Curve(took + _CHARGE * found.spent, found.recall))
            seconds.append(took)
            comparisons.append(run.comparisons)
        self.plot.add(case.label, curves)
        self.levels.add(
            case.label,
            *(share(curve.final) for curve in curves),
            *map(count, comparisons),
            *map(amount, seconds),
        )

    def _weights(self, case: Case) -> None:
        # A rule file's threshold is on the scale of its own weight, so none is pruned here.
        runs = [case.whole(weight=weight, threshold=0) for weight in _WEIGHTS]
        curves = [recall_by_comparisons(matches_of(r), case.entity, r.comparisons) for r in runs]
        self.weights.add(
            case.label,
            *marked([run.comparisons for run in runs], count),
            *marked([curve.at(runs[0].comparisons / 4) for curve in curves], share, max),
        )
