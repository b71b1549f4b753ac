"""The local engine's run: entities as they become final, and the tables of the result."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from faster_polars.core import memory
from faster_polars.core.arrays import unpack
from faster_polars.core.errors import FasterPolarsError
from faster_polars.core.progress import StoppedError
from faster_polars.core.threads import map_threads
from faster_polars.entities.clusters import Groups
from faster_polars.entities.merge import entity_frame, merge_all
from faster_polars.graph.text import for_python
from faster_polars.io.databases.address import Address
from faster_polars.io.export import Cells, export
from faster_polars.io.publish import publish_folder
from faster_polars.io.selection import Selection
from faster_polars.results import folder as files
from faster_polars.results.base import EngineRun
from faster_polars.results.database import check_options, check_writable, write_to_database
from faster_polars.results.evidence import EVIDENCE, describe_rules, notable_entities
from faster_polars.results.given_rows import GivenRows
from faster_polars.results.pairs import pair_frame
from faster_polars.results.rows import added_columns, entity_cells, row_cells
from faster_polars.results.tables import (
    entity_table,
    group_parts,
    member_table,
    members_at_once,
    record_table,
)
from faster_polars.results.terms import stored_terms
from faster_polars.scheduling.resolver import Emitted, Resolver

_FIRST_FRAME, _LARGEST_FRAME = 256, 1 << 18
_ROWS = "giving the rows back"


class LocalRun(EngineRun):
    """Takes from the resolver only as many entities as have been asked for."""

    def __init__(self, resolver: Resolver, limit: memory.MemoryLimit | None = None) -> None:
        super().__init__(resolver.job, resolver.spec)
        self.resolver, self.limit = resolver, limit
        self._steps: Iterator[Emitted] | None = None
        self._parts: list[Emitted] = []
        self._skip = self._part = self._row = 0
        self._size = _FIRST_FRAME
        self._rows: Iterator[dict[str, Any]] = iter(())
        self._frame, self._read = pl.DataFrame(), 0

    @contextmanager
    def limited(self, step: str) -> Iterator[None]:
        """Work within the memory limit, if there is one."""
        with memory.enforced(self.limit), memory.step(step):
            yield

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return self

    def __next__(self) -> dict[str, Any]:
        while (row := next(self._rows, None)) is None:
            self._frame, self._read = next(self.frames()), 0
            self._rows = for_python(self._frame).iter_rows(named=True)
        self._read += 1
        return row

    def frames(self) -> Iterator[pl.DataFrame]:
        if (unread := self._frame.slice(self._read)).height:
            self._frame, self._rows = pl.DataFrame(), iter(())
            yield unread
        while self._part < len(self._parts) or self._advance():
            part = self._parts[self._part]
            groups = part.groups[self._row : self._row + self._size]
            with self.job.timer.stage("merging"), self.limited("merging"):
                # A reader may turn the frame into text or into Python's objects.
                groups = next(group_parts(groups, members_at_once(self.job.records) // 4))
                frame = entity_frame(self.job.records, groups, self.job.rules.merge)
            if len(groups) == self._size:
                self._size = min(8 * self._size, _LARGEST_FRAME)
            self._row += len(groups)
            if self._row == len(part):
                self._part, self._row = self._part + 1, 0
            yield frame

    def _advance(self) -> bool:
        """Work until more entities are final. After an error, the next call resumes."""
        timer = self.job.timer
        while not self.finished:
            if self._steps is None:
                self._steps, self._skip = self.resolver.run(), self.emitted
            try:
                with timer.stage("matching"), self.limited("matching"):
                    part = next(self._steps, None)
                    part = None if part is None else part.spilled()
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
                self._timeline.append((self.elapsed, int(part.steps[-1]), timer.entities))
                return True
        return False

    def stop(self, reason: str = "stopped") -> None:
        if not self.finished:
            self.finished, self.stopped, self._steps = True, reason, None
            self.resolver.release()

    def finish(self) -> "LocalRun":
        while self._advance():
            pass
        return self

    @property
    def emitted(self) -> int:
        return sum(map(len, self._parts))

    @property
    def comparisons(self) -> int:
        scorer = self.resolver.scorer
        return scorer.log.steps - scorer.log.cached if scorer else 0

    @property
    def pairs_scored(self) -> int:
        return self.resolver.scorer.pairs_scored if self.resolver.scorer else 0

    @cached_property
    def _groups(self) -> Groups:
        self.finish()
        with self.limited("merging"):
            return Groups.concat([part.groups for part in self._parts])

    @cached_property
    def entities(self) -> pl.DataFrame:
        groups = self._groups
        with self.job.timer.stage("merging"), self.limited("merging"):
            return entity_table(self.job.records, groups, self.job.rules.merge)

    @cached_property
    def members(self) -> pl.DataFrame:
        with self.limited("listing the members"):
            return member_table(self.job.records, self._groups)

    @cached_property
    def pairs(self) -> pl.DataFrame:
        with self.finish().limited("listing the pairs"):
            return pair_frame(self.resolver)

    @cached_property
    def given(self) -> GivenRows:
        with self.limited(_ROWS):
            return GivenRows(self.job.records)

    @cached_property
    def added(self) -> pl.DataFrame:
        """The columns that `rows` adds to the user's own."""
        if any(each.is_scoped for each in self.job.graph.stored):
            raise FasterPolarsError(
                "This run read only the rows in its scope. To get all rows back, give "
                "`write_rows` to `resolve`, or use `fp.dedupe`."
            )
        with self.limited(_ROWS):
            return added_columns(self.resolver, self._groups, self.given)

    @cached_property
    def rows(self) -> pl.DataFrame:
        with self.limited(_ROWS):
            return row_cells(self.given, self.added).typed()

    @property
    def summary(self) -> dict[str, Any]:
        groups, resolver = self._groups, self.resolver
        summary = self._summary(
            records=len(self.job.in_scope),
            candidates=len(resolver.frontier.seen()) if resolver.frontier else 0,
            comparisons=self.comparisons,
            pairs_scored=self.pairs_scored,
            cached=resolver.scorer.log.cached if resolver.scorer else 0,
            entities=len(groups),
            members=len(groups.members),
        )
        if resolver.second:
            summary["second_opinion"] = resolver.second.summary
        for model in resolver.spec.language_models():
            summary |= getattr(model, "summary", {})
        return summary

    def _largest(self) -> int:
        entity, scorer = self.resolver.entity, self.resolver.scorer
        sizes, largest = np.zeros(len(entity) + 1, dtype=np.int32), 0
        np.add.at(sizes, entity, np.int32(1))
        clustering = self.resolver.guards.clustering
        if not (scorer and clustering and clustering.has_identical):
            return int(sizes[:-1].max(initial=0))
        with self.limited("matching"):
            for pairs, scores in scorer.log.parts():
                left, right = (entity[end] for end in unpack(pairs[scores < 1]))
                largest = int(sizes[left[(left == right) & (left >= 0)]].max(initial=largest))
        return largest

    def evidence(self) -> tuple[pl.DataFrame, dict[str, Any]]:
        """The unmerged members of the notable entities, and the rules."""
        records, shown = self.job.records, notable_entities(self.entities, self.pairs)["shown"]
        members = records.frame(records.find(shown.explode().drop_nulls().sort()))
        return members, describe_rules(self.job.rules)

    def write(self, folder: str | os.PathLike[str]) -> None:
        self.finish()
        with publish_folder(Path(folder), self.inputs) as draft, self.limited(f"writing {folder}"):
            if self.limit:  # One at a time.
                for name in files.NAMES[:-1]:
                    self._write_table(draft, name)
            else:
                map_threads(partial(getattr, self), files.TABLES)
                map_threads(partial(self._write_table, draft), files.NAMES[:-1])
            if alignment := self.job.graph.alignment:
                alignment.write(draft, Path(folder))
            for model in self.resolver.spec.language_models():
                if save := getattr(model, "save", None):
                    save(draft / "neural")
            texts = self.resolver.spec.extra_files(self.job.rules, self.job.records.graph)
            for name, text in (texts | {"run.json": files.summary_text(self.summary)}).items():
                (draft / name).write_text(text, encoding="utf-8")

    def _write_table(self, folder: Path, name: str) -> None:
        if name == EVIDENCE:
            members, rules = self.evidence()
            about = {"format_version": str(files.FORMAT_VERSION), "rules": json.dumps(rules)}
            files.write_parquet(members, folder / name, about)
        elif name == "records.parquet":
            merged = np.sort(self._groups.members[self._groups.in_clusters[0]])
            files.write_parquet(record_table(self.job.records, merged), folder / name)
        elif name == "terms.parquet":
            if (terms := stored_terms(self.resolver, self.pairs)) is not None:
                files.write_parquet(terms, folder / name)
        else:
            files.write_parquet(getattr(self, name.removesuffix(".parquet")), folder / name)

    def write_tables(
        self, rows: Path | Address | None = None, entities: Path | Address | None = None
    ) -> None:
        """Two tables of one database are written in one transaction."""
        outputs = []
        for target, are_merged in ((rows, False), (entities, True)):
            if isinstance(target, Path):
                export(self._cells(are_merged), target, self.inputs, self.limit)
            elif target:
                cells = self._cells(are_merged)
                outputs.append((target, cells, self.given.declared(cells.frame, are_merged)))
        if outputs:
            from faster_polars.io.databases.base import Output
            from faster_polars.io.databases.write import write_tables

            inputs = [each.identity for each in self.job.graph.stored]
            write_tables([Output(*each) for each in outputs], inputs)

    def _cells(self, are_merged: bool) -> Cells:
        with self.limited("merging" if are_merged else _ROWS):
            if are_merged:
                return entity_cells(self.resolver, self._groups, self.given, self.entities)
            return row_cells(self.given, self.added)

    def write_graph(self, folder: str | os.PathLike[str], format: str) -> Any:
        from faster_polars.graph.cleaning import clean_graph
        from faster_polars.io.write import write_graph

        reading, stored = self.job.graph.reading, self.job.graph.stored
        is_part = any(each.lacks_rows or each.lacks_columns for each in stored)
        if is_part or (reading and reading.selection != Selection()):
            raise FasterPolarsError(
                f"{reading.database if reading else 'The database'}: this run read only what its "
                "rules need. To write the whole graph, resolve `fp.read_graph(url)`."
            )
        groups, records = self._groups, self.job.records
        with publish_folder(Path(folder), self.inputs) as draft, self.limited("cleaning the graph"):
            merged = merge_all(records, groups, self.job.rules.merge)
            members, leaders = groups.members, groups.leaders
            graph, counts = clean_graph(records, members, leaders, merged, groups.firsts)
            write_graph(graph, draft, format)
        return counts

    def write_back(self, same_as: bool, merge_nodes: bool, yes: bool) -> dict[str, int]:
        check_options(same_as, merge_nodes)
        check_writable(self.job.graph, self.job.records.tables)
        pairs = self.pairs if same_as else None
        return write_to_database(self.job, self._groups, pairs, merge_nodes, yes)

    def __repr__(self) -> str:
        state = "complete" if self.complete else self.stopped or "under way"
        return f"<Run: {self.emitted:,} entities, {self.comparisons:,} comparisons, {state}>"
