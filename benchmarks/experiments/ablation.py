"""Experiment 4: the pipeline without each of its parts."""

from collections.abc import Iterable

import numpy as np

from benchmarks.experiments.cases import Case
from benchmarks.experiments.rivals.progressive import clusters_after, follow
from benchmarks.experiments.scoring import groups_of, pairs_in
from benchmarks.tables import Table, amount, count, share
from faster_polars.api.run import Run
from faster_polars.core.arrays import Ints

_PARTS = ("no rules", "no blocking", "no PPS", "no transitivity", "`--infer matches`")


def all_pairs_cost(sizes: Iterable[int], records: int) -> int:
    """The comparisons that close entities of these sizes in turn, if all pairs are candidates.

    An entity's first member meets every record that is still open, and transitivity does the rest.
    """
    cost = 0
    for size in sizes:
        cost += records - 1
        records -= size
    return cost


class Ablation:
    def __init__(self) -> None:
        self.cost = Table(["set", "comparisons", *_PARTS])
        self.recall = Table(["set", "recall", *_PARTS])
        self.figures = [self.cost, self.recall]

    def measure(self, case: Case) -> None:
        linked = np.union1d(case.candidates.left, case.candidates.right)
        results = [
            _measured(case, case.full),
            _counted(case, np.arange(case.size)),
            _counted(case, linked),
            _shuffled(case),
            *(_measured(case, case.whole(infer=infer)) for infer in ("none", "matches")),
        ]
        (base, *costs), found = zip(*results, strict=True)
        pairs = pairs_in(case.entity.tolist())
        self.cost.add(case.label, count(base), *(f"{amount(cost / base)}×" for cost in costs))
        self.recall.add(case.label, *(share(each / pairs) for each in found))


def _found(case: Case, entities: Iterable[list[int]]) -> int:
    return sum(pairs_in(case.entity[each].tolist()) for each in entities if len(each) > 1)


def _measured(case: Case, run: Run) -> tuple[int, int]:
    return run.comparisons, _found(case, run.entities["member_ids"].to_list())


def _counted(case: Case, records: Ints) -> tuple[int, int]:
    entities = [records[each].tolist() for each in groups_of(case.entity[records])]
    if case.partial:
        entities = case.queries[0].answer(entities)
    return all_pairs_cost(map(len, entities), len(records)), _found(case, entities)


def _shuffled(case: Case) -> tuple[int, int]:
    oracle, pairs = case.oracle(), case.full.pairs.select("left_id", "right_id")
    pairs = pairs[np.random.default_rng(0).permutation(len(pairs))]
    matches = follow(pairs.iter_rows(buffer_size=100_000), case.size, oracle)
    return oracle.comparisons, _found(case, clusters_after(matches, case.size))
