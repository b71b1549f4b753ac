"""The part of the blocking graph that a run needs: all of it, or what a few seeds lead to."""

from pyspark.sql import DataFrame

from faster_polars.engines.spark.blocking import (
    ENDS,
    CandidateGenerator,
    by_end,
    check_sizes,
    is_unpruned,
    touching,
    weighed,
)
from faster_polars.engines.spark.kernels import stacked
from faster_polars.engines.spark.source import Source

# Each round scans the records once, so past these one whole join is cheaper than more rounds.
_MOST_ROUNDS, _WHOLE_FROM = 6, 0.1


class Reach:
    """Kept frames of `left < right`, `weight`, `rules` and `same`, each with its height."""

    def __init__(self, source: Source, decided: DataFrame | None) -> None:
        self.source, self.decided, job = source, decided, source.job
        rules = zip(job.rules.rules, job.branches, strict=True)
        self.generators = [CandidateGenerator(source, rule, branches) for rule, branches in rules]
        self._settled: dict[CandidateGenerator, DataFrame] = {}

    def whole(self) -> tuple[DataFrame, int]:
        """After `source.entities` has grown, only the rules with `same` are run again."""
        found, keep = [], self.source.cluster.keep
        is_first = self.source.entities is None
        for generator in self.generators:
            if generator.uses_same:
                generator.forget()
            elif any(self.source.job.uses_same) and generator not in self._settled:
                self._settled[generator] = keep(generator.whole())
            found.append(
                self._settled[generator] if generator in self._settled else generator.whole()
            )
        edges = keep(weighed(self.source, found, self.decided))
        return edges, check_sizes(self.source, edges, self.generators, whole=is_first)

    def around(self, seeds: DataFrame, count: int) -> tuple[DataFrame, int]:
        """At least every edge that touches the components of so many seeds."""
        source, keep = self.source, self.source.cluster.keep
        most = min(source.cluster.few_rows, _WHOLE_FROM * source.size)
        reached = frontier = seeds
        parts: list[DataFrame] = []
        while count <= most and len(parts) < _MOST_ROUNDS:
            parts.append(keep(self._touching(frontier)))
            ends = _nodes(parts[-1].where(is_unpruned(source.job.settings.threshold)))
            frontier = keep(ends.join(reached, "node", "anti"))
            if not (new := frontier.count()):
                source.cluster.notes.append(f"demand: {count:,} nodes in {len(parts)} rounds")
                edges = keep(stacked(parts).dropDuplicates(ENDS))
                return edges, check_sizes(source, edges, self.generators, whole=False)
            reached, count = reached.union(frontier), count + new
        source.cluster.notes.append("demand: too wide to follow, so all rules are joined whole")
        return self.whole()

    def _touching(self, nodes: DataFrame) -> DataFrame:
        found = [generator.around(nodes) for generator in self.generators]
        if self.source.job.settings.weight == "arcs":
            # A weight depends on the degrees of both ends.
            ends = self.source.cluster.keep(_nodes(stacked(found)))
            found = [generator.around(ends) for generator in self.generators]
        return touching(weighed(self.source, found, self.decided), nodes)


def _nodes(pairs: DataFrame) -> DataFrame:
    return by_end(pairs).select("node").distinct()
