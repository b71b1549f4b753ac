"""`python -m benchmarks.experiments [SET…]`. A run of all sets rewrites the figures in the docs."""

import os
import sys
import time

from benchmarks.experiments.ablation import Ablation
from benchmarks.experiments.batch import Batch
from benchmarks.experiments.cases import SPECS, Case
from benchmarks.experiments.figures import Plot
from benchmarks.experiments.on_demand import OnDemand
from benchmarks.experiments.progressive import Progressive
from benchmarks.experiments.rule_choice import RuleChoice
from benchmarks.pages import PAGES, machine, rewrite
from faster_polars.core.errors import FasterPolarsError

PAGE = PAGES / "experiments.md"


def main(names: list[str]) -> None:
    if unknown := set(names) - SPECS.keys():
        sys.exit(f"There is no set {unknown.pop()}. Choose from {', '.join(SPECS)}.")
    experiments = [OnDemand(), Batch(), Progressive(), Ablation(), RuleChoice()]
    start = time.perf_counter()
    for name in names or SPECS:
        print(f"{time.perf_counter() - start:4.0f} s  {name}", file=sys.stderr, flush=True)
        case = Case(name)
        for experiment in experiments:
            experiment.measure(case)
    figures = [figure for experiment in experiments for figure in experiment.figures]
    print(*(each.markdown() for each in figures if not isinstance(each, Plot)), sep="\n\n")
    if not names:
        for plot in (each for each in figures if isinstance(each, Plot)):
            plot.save(PAGE.with_suffix(""))
        minutes, load = (time.perf_counter() - start) / 60, os.getloadavg()[1]
        setting = f"Measured in {minutes:.1f} minutes on {machine('polars', load=load)}"
        blocks = [setting, *(each.markdown() for each in figures)]
        rewrite(PAGE, dict(enumerate(blocks)), len(blocks))


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except FasterPolarsError as error:
        sys.exit(str(error))
