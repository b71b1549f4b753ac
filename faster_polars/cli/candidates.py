"""`faster-polars candidates`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from faster_polars.cli import options
from faster_polars.cli.options import flag
from faster_polars.core.errors import FasterPolarsError
from faster_polars.display.text import counted

if TYPE_CHECKING:
    from faster_polars.graph.model import Graph

EXAMPLES = (("List the pairs that the rules find", "candidates graph --rules rules.toml"),)


@options.with_flags("scope", "weight", "param", "max_pairs", "memory_limit", "engine", "master")
def candidates(
    graph: options.GraphPaths,
    rules: options.RulesPath,
    out: Annotated[Path | None, flag("Write a .parquet, .csv or .jsonl file.", "FILE")] = None,
    **flags: Any,
) -> None:
    """List the pairs that satisfy a rule, with their weights."""
    source = options.graph_file(graph, flags)
    from faster_polars.api import calls as api
    from faster_polars.cli.output import as_text, stream
    from faster_polars.core import memory
    from faster_polars.core.spilled import chunks
    from faster_polars.engines import local
    from faster_polars.io.publish import check_file, publish_file
    from faster_polars.results.folder import write_parquet
    from faster_polars.rules.rulefile import read_rules

    parsed = read_rules(rules)
    if flags["engine"] == "spark":
        _list_on_spark(source, parsed, out, flags)
        return
    cap = api.memory_cap(local, parsed, flags["memory_limit"])
    inputs, kind = [rules], out.suffix.lower()[1:] if out else ""

    def check_output(graph: "Graph") -> None:
        options.say_alignment(graph)
        inputs.extend(graph.sources)
        if out:
            check_file(out, inputs)
            if kind not in ("parquet", "csv", "jsonl"):
                raise FasterPolarsError(f"--out {out}: end the name with .parquet, .csv or .jsonl.")

    pairs = api.candidates(replace(source, on_read=check_output), parsed, **flags)
    if out:
        with publish_file(out, inputs) as draft, memory.enforced(cap):
            if kind == "parquet":
                write_parquet(pairs, draft)
            else:
                with draft.open("wb") as file:
                    for span in chunks(pairs.height):
                        file.write(as_text(pairs[span], kind, header=not span.start).encode())
    elif not stream(pairs.iter_slices(1 << 16), None):
        return
    _report(pairs.height, out)


def _list_on_spark(graph: Any, rules: Any, out: Path | None, flags: dict[str, Any]) -> None:
    from faster_polars.api import calls as api
    from faster_polars.cli.output import stream
    from faster_polars.engines.spark import cluster, kernels, output, place

    if out and out.suffix.lower() != ".parquet":
        raise FasterPolarsError(f"--out {out}: Spark writes Parquet. End the name with .parquet.")
    if out:
        output.check_new(cluster.session(flags["master"]), out)
    pairs: Any = api.candidates(graph, rules, **flags)
    with cluster.on_driver():
        if out:
            output.write_table(pairs, out)
        elif not stream(kernels.stream(pairs), None):
            return
        _report(pairs.count(), out and (place.url_of(out) or out))


def _report(count: int, out: Path | str | None) -> None:
    typer.echo(counted(count, "candidate") + (f", written to {out}" if out else ""), err=True)
