"""The outputs that a run is asked for: checked before the work, and written after it."""

import os
import re
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any, Self

from faster_polars.api.run import Run
from faster_polars.core.errors import FasterPolarsError
from faster_polars.display.text import counted
from faster_polars.engines.protocol import names_database
from faster_polars.io.databases.address import ENTITIES, ROWS, Address, output_at
from faster_polars.io.export import SUFFIXES, check_export
from faster_polars.io.publish import check_target
from faster_polars.results.database import check_options, check_writable
from faster_polars.results.folder import NAMES

_Given = str | os.PathLike[str] | None


@dataclass(frozen=True)
class WriteBack:
    """The arguments of `Run.write_back`."""

    same_as: bool
    merge_nodes: bool
    yes: bool

    @classmethod
    def asked(
        cls, graph: Any, write_back: bool | None, same_as: bool, merge_nodes: bool, yes: bool
    ) -> Self | None:
        given = {"--same-as": same_as, "--merge-nodes": merge_nodes, "--yes": yes}
        for flag in (flag for flag, value in given.items() if value and not write_back):
            raise FasterPolarsError(f"{flag} is an option of --write-back. Add that.")
        check_options(same_as, merge_nodes)
        if write_back and not names_database(graph):
            check_writable(graph, ())
        return cls(same_as, merge_nodes, yes) if write_back else None


class Outputs:
    """`folders` and `tables` have those that were asked for, by their flags."""

    def __init__(
        self,
        out: _Given = None,
        graph: _Given = None,
        rows: _Given = None,
        entities: _Given = None,
        back: WriteBack | None = None,
    ) -> None:
        folders = {"--out": out, "--write-graph": graph}
        tables = {"--write-rows": (rows, ROWS), "--write-entities": (entities, ENTITIES)}
        self.folders = {flag: Path(path) for flag, path in folders.items() if path is not None}
        self.tables = {
            flag: output_at(given, name)
            for flag, (given, name) in tables.items()
            if given is not None
        }
        self._back, self.are_asked = back, bool(self.folders or self.tables or back)

    def check(self, run: Run | None = None) -> None:
        """Refuse what cannot be written. Without a run, that is what the names alone show."""
        for (one, at), (other, second) in combinations((self.folders | self.tables).items(), 2):
            if _place(at) == _place(second):
                raise FasterPolarsError(f"{one} and {other} both name {at}. Give each its own.")
        inputs = run.inputs if run else []
        if run and self._back:
            check_writable(run.job.graph, run.job.records.tables)
        for flag, path in self.folders.items():
            if flag == "--out" and _looks_like_a_table(path) and path.is_file():
                raise FasterPolarsError(f"{path}: this is a file, not a folder. {_advice(path)}")
            if run and re.match(r"[a-zA-Z][a-zA-Z0-9+]+:/", path.as_posix()):
                raise FasterPolarsError(
                    f"{flag} is a folder on this machine. To write to a database or a bucket, use "
                    "--write-rows or --write-entities."
                )
            if run:
                check_target(path, inputs, NAMES if flag == "--out" else ())
        for flag, target in self.tables.items():
            rows = (
                len(run._local("write_rows").given.records) if run and flag == "--write-rows" else 0
            )
            if isinstance(target, Path):
                check_export(target, inputs, rows)
            else:
                from faster_polars.io.databases.write import check_address

                check_address(
                    target, [s.identity for s in run.job.graph.stored] if run else (), rows
                )

    def write(self, run: Run, graph_format: str = "parquet") -> list[str]:
        """Write each, and return a line on each."""
        lines = []
        if path := self.folders.get("--out"):
            run.write(path)
            is_misnamed = _looks_like_a_table(path)
            lines.append(f"Wrote {path}" + (f", a folder. {_advice(path)}" if is_misnamed else "."))
        if path := self.folders.get("--write-graph"):
            counts = run.write_graph(path, graph_format)
            lines.append(f"Wrote the cleaned graph to {path}: {_about_merges(counts)}.")
        rows, entities = map(self.tables.get, ("--write-rows", "--write-entities"))
        if rows or entities:
            run._local("write_rows" if rows else "write_entities").write_tables(rows, entities)
        if rows:
            lines.append(f"Wrote {rows}: {_about_rows(run)}.")
        if entities:
            lines.append(f"Wrote {entities}: {counted(run.emitted, 'row')}, one for each entity.")
        if self._back and run.stopped == "interrupted":
            lines.append("Nothing was written to the database.")
        elif self._back:
            lines.append(_about_write_back(run, self._back, run.write_back(**vars(self._back))))
        return lines


def _place(target: Path | Address) -> tuple[str, str | None]:
    if isinstance(target, Path):
        return os.path.realpath(target), None
    table = target.table and (target.table.lower() if target.kind == "sqlite" else target.table)
    return os.path.realpath(target.path) if target.path else target.location, table


def _about_write_back(run: Run, back: WriteBack, counts: dict[str, int]) -> str:
    parts = [f"entity_id on {counted(counts['nodes'], 'node')}"]
    if back.same_as:
        parts.append(counted(counts["same_as"], "SAME_AS relationship"))
    if back.merge_nodes:
        parts.append(_about_merges(counts))
    return f"Wrote to {run.job.graph.reading.database}: {', '.join(parts)}."


def _about_merges(counts: dict[str, int]) -> str:
    return (
        f"{counted(counts['merged_nodes'], 'node')} merged away, "
        f"{counted(counts['folded_edges'], 'duplicate edge')} folded, "
        f"{counted(counts['dropped_self_loops'], 'self-loop')} dropped"
    )


def _looks_like_a_table(path: Path) -> bool:
    return path.suffix.lower() in (*SUFFIXES, ".xls", ".ods", ".json", ".jsonl")


def _advice(path: Path) -> str:
    suffix = path.suffix if path.suffix.lower() in SUFFIXES else ".csv"
    return (
        f"For one file, use --write-rows rows{suffix} (your rows, each with its entity) or "
        f"--write-entities merged{suffix} (one row for each entity)."
    )


def _about_rows(run: Run) -> str:
    sizes = run._local("write_rows").added["entity_size"]
    text = f"{counted(len(sizes), 'row')}, {int((sizes > 1).sum()):,} of them with a duplicate"
    if left_out := sizes.null_count():
        text += f", and {left_out:,} without an entity_id, which the run did not reach or select"
    return text
