"""`faster-polars sql`."""

import sys
import time
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from faster_polars.cli import options
from faster_polars.cli.options import argument, flag, say
from faster_polars.core.errors import printable
from faster_polars.display.text import counted

if TYPE_CHECKING:
    from faster_polars.query.execution import Execution

EXAMPLES = (
    ("Query a table as if it had no duplicates", "sql \"FROM entities('people.csv') LIMIT 5\""),
    (
        "See how much of it a query has to resolve",
        "sql \"EXPLAIN FROM entities('people.csv') WHERE entity_id = 1\"",
    ),
)


def sql(
    query: Annotated[
        str,
        argument(
            "DuckDB's SQL, with the tables entities('GRAPH') and members('GRAPH'). "
            "Each may take rules := 'FILE'.",
            "QUERY",
        ),
    ],
    out: Annotated[
        Path | None, flag("Write the rows here: .csv, .xlsx or .parquet.", "FILE")
    ] = None,
    format: Annotated[
        Literal["table", "jsonl", "csv"] | None,
        flag("Print them as table, jsonl or csv (default: jsonl in a pipe).", "NAME"),
    ] = None,
    threads: Annotated[int | None, options.FLAGS["threads"][1]] = None,
) -> None:
    """Query merged entities, resolving only those that the query needs."""
    started = time.perf_counter()
    options.use_threads(threads)
    from faster_polars.cli.output import stream
    from faster_polars.io.export import Cells, check_export, export
    from faster_polars.query.plan import describe
    from faster_polars.query.statement import prepared
    from faster_polars.query.table_functions import read_query

    text, stdout = read_query(query, ()), sys.stdout
    if out:
        check_export(out)
    # What a user's matcher prints must not be among the rows.
    with redirect_stdout(sys.stderr), prepared(text, {}) as execution:
        inputs = [path for source in execution.sources.values() for path in source.run.inputs]
        inputs += text.files
        if out:
            check_export(out, inputs)
        for name, source in execution.sources.items():
            if source.run.resolver.spec.suggested:
                labels = ", ".join(source.records.label_names)
                say(
                    f"{name}: resolving {labels} with suggested rules. rules := 'FILE' gives yours."
                )
        if text.explains:
            execution.resolve()
        frames = iter([execution.plan.frame()]) if text.explains else execution.frames(not out)
        if out:
            frames = iter([frame := next(frames)])
            export(Cells(frame), out, inputs)
        with redirect_stdout(stdout):
            if text.explains and not out and format in (None, "table"):
                typer.echo("\n".join(map(printable, describe(next(frames)))))
                return
            if (format or not out) and not stream(frames, format):
                return
        say(f"{_work(execution)} in {time.perf_counter() - started:.2f} s")
    if out:
        say(f"Wrote {out}: {counted(frame.height, 'row')}.")


def _work(execution: "Execution") -> str:
    sources = execution.sources.values()
    nodes, resolved = sum(s.seed_count(None) for s in sources), sum(s.resolved for s in sources)
    comparisons = counted(sum(source.run.comparisons for source in sources), "comparison")
    return f"Resolved {resolved:,} of {counted(nodes, 'node')} with {comparisons}"
