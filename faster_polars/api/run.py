"""`Run` and `Entity`: an engine's run as users see it, with its explanations, charts and report."""

import os
from collections.abc import Iterator
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from faster_polars.core.errors import FasterPolarsError
from faster_polars.io.databases.address import ENTITIES, ROWS, output_at
from faster_polars.planner.job import Job
from faster_polars.results.base import EngineRun
from faster_polars.results.run import LocalRun
from faster_polars.scheduling.resolver import Resolver

if TYPE_CHECKING:
    from faster_polars.explanation.pair import Explanation


class Entity(dict[str, Any]):
    """A row of `Run.entities`. Its columns are attributes too, where the name is free.

    >>> entity = next(fp.resolve("data/paper", "rules/paper.toml", ids=[5]))
    >>> entity.member_ids, entity.members.height
    ([2, 5], 2)
    """

    def __init__(self, run: "Run", row: dict[str, Any]) -> None:
        super().__init__(row)
        self._run = run

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)

    @property
    def members(self) -> pl.DataFrame:
        """The nodes that were merged, with their own values."""
        records = self._run._local("Entity.members").job.records
        return records.frame(records.find(pl.Series(self["member_ids"], dtype=records.ids.dtype)))

    def _repr_html_(self) -> str | None:
        from faster_polars.report import notebook

        run = self._run.engine_run
        return notebook.of_entity(self, run) if isinstance(run, LocalRun) else None


def _forwarded(name: str, doc: str) -> Any:
    return property(attrgetter(f"engine_run.{name}"), doc=doc)


class Run:
    """Iterate to get entities as they become final; stop, and go on later, at will.

    The tables, `summary` and the `write` methods finish the run first. On Spark the tables are
    Spark frames, and there are no `rows`, views, charts or explanations.

    >>> run = fp.resolve("data/paper", "rules/paper.toml")
    >>> run.emitted, run.entities.height, run.complete
    (0, 4, True)
    """

    entities: pl.DataFrame = _forwarded("entities", "Each entity, with its merged values.")
    members: pl.DataFrame = _forwarded("members", "Each node's `id`, `label` and `entity_id`.")
    pairs: pl.DataFrame = _forwarded("pairs", "Each candidate that was found, with its `outcome`.")
    summary: dict[str, Any] = _forwarded("summary", "What `run.json` holds.")
    emitted: int = _forwarded("emitted", "The entities that are final so far.")
    comparisons: int = _forwarded("comparisons", "The verdicts needed so far; `budget` caps them.")
    pairs_scored: int = _forwarded("pairs_scored", "The pairs handed to the matcher so far.")
    finished: bool = _forwarded("finished", "Whether the run has ended.")
    complete: bool = _forwarded("complete", "Whether it has ended with its whole demand answered.")
    stopped: str | None = _forwarded("stopped", "Why it ended early: `budget`, `timeout`, ….")
    inputs: list[Path] = _forwarded("inputs", "The files read, which no output may replace.")
    job: Job = _forwarded("job", "The graph, rules and settings.")
    resolver: Resolver = _forwarded("resolver", "The local engine's state.")

    def __init__(self, engine_run: EngineRun) -> None:
        self.engine_run = engine_run
        self._rows = iter(engine_run)

    def __iter__(self) -> Iterator[Entity]:
        return map(partial(Entity, self), self.engine_run)

    def __next__(self) -> Entity:
        return Entity(self, next(self._rows))

    @property
    def rows(self) -> pl.DataFrame:
        """The input's own rows, in their order, then `entity_id`, `entity_size` and `confidence`.

        >>> run.rows["entity_size"].to_list()
        [2, 5, 5, 2, 1, 1, 5, 5, 5]
        """
        return self._local("rows").rows

    def frames(self) -> Iterator[pl.DataFrame]:
        """The entities that iteration has not reached yet, as many at a time as are final.

        >>> sum(frame.height for frame in run.frames())
        4
        """
        return self.engine_run.frames()

    def stop(self, reason: str = "stopped") -> None:
        """End the run here. What was emitted is final, and `stopped` holds the reason.

        >>> run.stop("enough")
        >>> run.stopped, run.complete
        ('enough', False)
        """
        self._local("stop").stop(reason)

    def finish(self) -> "Run":
        """Do the remaining work.

        >>> run.finish().complete
        True
        """
        self.engine_run.finish()
        return self

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Publish the result's files in a folder, all at once or not at all.

        >>> run.write(out / "result")
        """
        self.engine_run.write(folder)

    def write_rows(self, path: str | os.PathLike[str]) -> None:
        """Publish `rows` as CSV, Excel, Parquet, SQLite or Delta, by the suffix; or at a URL.

        >>> run.write_rows(out / "rows.xlsx")
        """
        self._local("write_rows").write_tables(rows=output_at(path, ROWS))

    def write_entities(self, path: str | os.PathLike[str]) -> None:
        """Publish one merged row for each entity, in the forms of `write_rows`.

        >>> run.write_entities(out / "entities.csv")
        """
        self._local("write_entities").write_tables(entities=output_at(path, ENTITIES))

    def write_graph(self, folder: str | os.PathLike[str], format: str = "parquet") -> Any:
        """Publish the graph with one node for each emitted entity, as `parquet` or `neo4j` CSV.

        Returns how many nodes were merged, edges folded and self-loops dropped.

        >>> run.write_graph(out / "cleaned")["merged_nodes"]
        5
        """
        return self._local("write_graph").write_graph(folder, format)

    def write_back(
        self, *, same_as: bool = False, merge_nodes: bool = False, yes: bool = False
    ) -> dict[str, int]:
        """Set `entity_id` on the members of the emitted entities, in the Neo4j that was read.

        `same_as` also links the matches. `merge_nodes` makes each entity one node, after asking in
        the terminal unless `yes`. Returns the counts of what was written.

        >>> try:
        ...     run.write_back(same_as=True)
        ... except fp.FasterPolarsError as error:
        ...     print(str(error).partition(".")[0])
        --write-back is for a live Neo4j
        """
        return self._local("write_back").write_back(same_as, merge_nodes, yes)

    def explain(self, one: int | str, other: int | str, rules_only: bool = False) -> "Explanation":
        """Why two nodes are, or are not, one entity. The run stays as far as it has got.

        >>> run.explain(2, 5).same_entity
        True
        """
        from faster_polars.explanation.pair import Explanation

        return Explanation(self._local("explain"), one, other, rules_only)

    def chart(self, name: str = "weights") -> Any:
        """An Altair chart of the `weights`, the entities' `sizes`, or the `rules`.

        >>> run.chart("sizes").save(out / "sizes.json")
        """
        from faster_polars.report import vega

        return vega.of_run(self._local("chart"), name)

    def write_report(self, path: str | os.PathLike[str], truth: Any = None) -> None:
        """Publish the HTML report. With a truth, it has quality figures.

        >>> run.write_report(out / "report.html", truth="data/paper/truth.csv")
        """
        from faster_polars.report.page import write_report

        write_report(self._local("write_report"), Path(path), truth)

    def _local(self, name: str) -> LocalRun:
        if not isinstance(self.engine_run, LocalRun):
            raise FasterPolarsError(f"`{name}` does not work on Spark. Run it on one machine.")
        return self.engine_run

    def __repr__(self) -> str:
        return repr(self.engine_run)

    def _repr_html_(self) -> str | None:
        from faster_polars.report import notebook

        return notebook.of_run(self.engine_run) if isinstance(self.engine_run, LocalRun) else None
