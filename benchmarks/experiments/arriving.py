"""`python -m benchmarks.experiments.arriving [SET…]`: a store beside I-PES, on records in batches.

Without sets it rewrites the figures in the docs.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import faster_polars as fp
from benchmarks.experiments.cases import Case
from benchmarks.experiments.figures import Plot
from benchmarks.experiments.rivals.common import Clusters
from benchmarks.experiments.rivals.progressive import ipes_in_batches
from benchmarks.experiments.scoring import Curve, pairs_in, recall_by_comparisons
from benchmarks.pages import PAGES, rewrite
from benchmarks.tables import Table, count, marked, share, under

SETS = ("fodors-zagats", "dblp-acm", "amazon-google")
BATCHES = 10
_METHODS = ("ours", "I-PES")


def stored(case: Case, batches: list[np.ndarray], folder: Path) -> tuple[Curve, int]:
    """Recall after each update, by the distinct pairs asked about; and all the pairs asked."""
    asked, calls = set(), 0

    def oracle(pairs: fp.Pairs) -> np.ndarray:
        nonlocal calls
        left, right = pairs.left["id"].to_numpy(), pairs.right["id"].to_numpy()
        asked.update(zip(left.tolist(), right.tolist(), strict=True))
        calls += len(pairs)
        return case.entity[left] == case.entity[right]

    store, spent, found = fp.Store(folder), [], [0]
    for number, batch in enumerate(batches):
        store.update(case.graph_of(batch, with_context=not number), case.rules, matcher=oracle)
        spent.append(len(asked))
        members = store.entities["member_ids"]
        found.append(sum(pairs_in(case.entity[each].tolist()) for each in members.to_list()))
    return Curve.of(spent, np.diff(found), pairs_in(case.entity.tolist()), spent[-1]), calls


def rival(case: Case, batches: list[np.ndarray], budgets: list[int]) -> Curve:
    """Before the next batch arrives, it may compare as many pairs as the store has by then."""
    order, oracle = np.concatenate(batches), case.oracle()
    second = None if case.second is None else case.second[order]
    sizes = np.cumsum([len(batch) for batch in batches]).tolist()
    queues = ipes_in_batches([case.texts[at] for at in order], second, sizes)
    clusters, matches = Clusters(case.size), []
    for queue, budget in zip(queues, budgets, strict=True):
        while oracle.comparisons < budget and (pair := next(queue, None)):
            left, right = order[list(pair)].tolist()
            if clusters.of[left] != clusters.of[right] and oracle.same(left, right):
                matches.append((oracle.comparisons, left, right))
                clusters.join(left, right)
    return recall_by_comparisons(matches, case.entity, oracle.comparisons)


def main(names: list[str]) -> None:
    warnings.simplefilter("ignore")
    plot = Plot("arriving", "comparisons", "recall", _METHODS)
    recalls = under(["recall halfway", "at the end"], _METHODS)
    table = Table(["set", "N", "with repeats", *recalls])
    for name in names or SETS:
        case = Case(name)
        batches = np.array_split(np.random.default_rng(0).permutation(case.size), BATCHES)
        with tempfile.TemporaryDirectory() as folder:
            ours, calls = stored(case, batches, Path(folder, "store"))
        budgets = ours.spent[1:-1].tolist()
        curves = ours, rival(case, batches, budgets)
        plot.add(name, curves)
        half, end = ([c.at(budgets[at]) for c in curves] for at in (BATCHES // 2 - 1, -1))
        cells = *marked(half, share, max), *marked(end, share, max)
        table.add(name, count(budgets[-1]), count(calls), *cells)
    print(table.markdown())
    if not names:
        plot.save(PAGES / "experiments")
        rewrite(PAGES / "store.md", {1: f"{plot.markdown()}\n\n{table.markdown()}"}, of=2)


if __name__ == "__main__":
    main(sys.argv[1:])
