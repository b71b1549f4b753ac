"""A lazy run: entities as they become final, and the tables of the result."""

import os
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from faster_polars.core.progress import StoppedError
from faster_polars.entities.clusters import Groups
from faster_polars.entities.merge import entity_frame, member_frame, merge_all
from faster_polars.graph.text import for_python
from faster_polars.results import folder as files
from faster_polars.results.pairs import pair_frame
from faster_polars.scheduling.resolver import Emitted, Resolver

if TYPE_CHECKING:
    from faster_polars.explanation.pair import Explanation

_FIRST_FRAME, _LARGEST_FRAME = 256, 1 << 18
_TIMELINE_POINTS = 200


class Entity(dict[str, Any]):
    """A row of `Run.entities`. Its columns are attributes too, where the name is free."""

    def __init__(self, row: dict[str, Any], run: "Run") -> None:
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
        records = self._run.job.records
        return records.frame(records.find(pl.Series(self["member_ids"], dtype=records.ids.dtype)))

    def _repr_html_(self) -> str:
        from faster_polars.report import notebook

        return notebook.of_entity(self, self._run)


class Run:
    """Iterate to get entities as they become final; stop, and go on later, at will.

    `entities`, `members`, `pairs`, `summary` and `write` finish the run first.
    """

    def __init__(self, resolver: Resolver) -> None:
        self.resolver, self.job = resolver, resolver.job
        #: Why the run ended early: `budget`, `timeout`, or what `stop` was told.
        self.stopped: str | None = None
        self.finished = False
        self._steps: Iterator[Emitted] | None = None
        self._parts: list[Emitted] = []
        self._timeline: list[tuple[float, int, int]] = []
        self._skip = self._part = self._row = 0
        self._size = _FIRST_FRAME
        self._rows: Iterator[dict[str, Any]] = iter(())
        self._frame, self._read = pl.DataFrame(), 0

    def __iter__(self) -> Iterator[Entity]:
        return self

    def __next__(self) -> Entity:
        while (row := next(self._rows, None)) is None:
            self._frame, self._read = next(self.frames()), 0
            self._rows = for_python(self._frame).iter_rows(named=True)
        self._read += 1
        return Entity(row, self)

    def frames(self) -> Iterator[pl.DataFrame]:
        """The entities that iteration has not reached yet, as many at a time as are final."""
        if (unread := self._frame.slice(self._read)).height:
            self._frame, self._rows = pl.DataFrame(), iter(())
            yield unread
        while self._part < len(self._parts) or self._advance():
            part = self._parts[self._part]
            groups = part.groups[self._row : self._row + self._size]
            with self.job.timer.stage("merging"):
                frame = entity_frame(self.job.records, groups, self.job.rules.merge)
            self._size = (
                min(8 * self._size, _LARGEST_FRAME) if len(groups) == self._size else self._size
            )
            self._row += len(groups)
            if self._row == len(part):
                self._part, self._row = self._part + 1, 0
            yield frame

    def _advance(self) -> bool:
        """Work until more entities are final. After an error, the next call takes up the work."""
        timer = self.job.timer
        while not self.finished:
            if self._steps is None:
                self._steps, self._skip = self.resolver.run(), self.emitted
            try:
                with timer.stage("matching"):
                    part = next(self._steps, None)
            except StoppedError as reason:
                self.stop(str(reason))
                break
            except BaseException:
                self._steps = None
                self.resolver.release()
                raise
            if part is None:
                self.finished = True
                self.resolver.release()
            elif self._skip >= len(part):
                self._skip -= len(part)
            else:
                part, self._skip = part[self._skip :] if self._skip else part, 0
                self._parts.append(part)
                timer.entities += len(part)
                timer.comparisons = self.comparisons
                self._timeline.append((timer.elapsed, int(part.steps[-1]), timer.entities))
                return True
        return False

    def stop(self, reason: str = "stopped") -> None:
        """End the run here. What was emitted is final, and the run counts as incomplete."""
        if not self.finished:
            self.finished, self.stopped, self._steps = True, reason, None
            self.resolver.release()

    def finish(self) -> "Run":
        while self._advance():
            pass
        return self

    @property
    def emitted(self) -> int:
        """The entities that are final so far."""
        return sum(map(len, self._parts))

    @property
    def comparisons(self) -> int:
        """The pairs handed to the matcher so far."""
        scorer = self.resolver.scorer
        return scorer.log.steps - scorer.log.cached if scorer else 0

    @property
    def complete(self) -> bool:
        """Whether the run has ended with its whole demand answered."""
        return self.finished and self.stopped is None

    @cached_property
    def _groups(self) -> Groups:
        return Groups.concat([part.groups for part in self.finish()._parts])

    @cached_property
    def entities(self) -> pl.DataFrame:
        groups = self._groups
        with self.job.timer.stage("merging"):
            return entity_frame(self.job.records, groups, self.job.rules.merge)

    @cached_property
    def members(self) -> pl.DataFrame:
        return member_frame(self.job.records, self._groups)

    @cached_property
    def pairs(self) -> pl.DataFrame:
        return pair_frame(self.finish().resolver)

    @property
    def summary(self) -> dict[str, Any]:
        """What `run.json` holds."""
        groups, job, resolver = self._groups, self.job, self.resolver
        timer, timeline = job.timer, self._timeline
        points = np.unique(
            np.linspace(0, len(timeline) - 1, min(len(timeline), _TIMELINE_POINTS)).astype(int)
        )
        seconds: dict[str, Any] = {
            stage: round(timer.seconds[stage], 6) for stage in ("candidates", "matching", "merging")
        }
        seconds["first_entity"] = round(timeline[0][0], 6) if timeline else None
        seconds["total"] = round(timer.elapsed, 6)
        seconds["timeline"] = [[round(timeline[i][0], 6), *timeline[i][1:]] for i in points]
        return {
            "format_version": files.FORMAT_VERSION,
            "complete": self.complete,
            "stopped": self.stopped,
            "records": len(job.in_scope),
            "labels": job.records.label_names,
            "candidates": len(resolver.frontier.seen()) if resolver.frontier else 0,
            "comparisons": self.comparisons,
            "cached": resolver.scorer.log.cached if resolver.scorer else 0,
            "entities": len(groups),
            "members": len(groups.members),
            "rules": job.rules.names,
            "settings": job.settings.recorded(resolver.spec.name, resolver.infer),
            "seconds": seconds,
        }

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Publish the result's files in a folder, all at once or not at all."""
        files.write(self, Path(folder))

    def write_graph(self, folder: str | os.PathLike[str], format: str = "parquet") -> Any:
        """Publish the graph with one node for each emitted entity, as `parquet` or `neo4j` CSV.

        Returns how many edges were folded and how many self-loops were dropped.
        """
        from faster_polars.graph.cleaning import clean_graph
        from faster_polars.io.publish import publish_folder
        from faster_polars.io.write import write_graph

        groups, records = self._groups, self.job.records
        merged = merge_all(records, groups, self.job.rules.merge)
        leaders = np.repeat(groups.firsts, groups.sizes)
        graph, counts = clean_graph(records, groups.members, leaders, merged, groups.firsts)
        with publish_folder(Path(folder), self.inputs) as draft:
            write_graph(graph, draft, format)
        return counts

    def explain(self, one: int | str, other: int | str, rules_only: bool = False) -> "Explanation":
        """Why two nodes are, or are not, one entity. The run stays as far as it has got."""
        from faster_polars.explanation.pair import Explanation

        return Explanation(self, one, other, rules_only)

    def chart(self, name: str = "weights") -> Any:
        """An Altair chart of the `weights`, the entities' `sizes`, or the `rules`."""
        from faster_polars.report import vega

        return vega.of_run(self, name)

    def write_report(self, path: str | os.PathLike[str], truth: Any = None) -> None:
        """Publish the HTML report. With a truth, it has quality figures."""
        from faster_polars.report.page import write_report

        write_report(self, Path(path), truth)

    @property
    def inputs(self) -> list[Path]:
        """The files that the run reads, which no output may replace."""
        rules = self.job.rules.path
        return [*self.job.graph.sources, *([rules] if rules else []), *self.resolver.spec.inputs]

    def __repr__(self) -> str:
        state = "complete" if self.complete else self.stopped or "under way"
        return f"<Run: {self.emitted:,} entities, {self.comparisons:,} comparisons, {state}>"

    def _repr_html_(self) -> str:
        from faster_polars.report import notebook

        return notebook.of_run(self)
