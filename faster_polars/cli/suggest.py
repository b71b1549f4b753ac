"""`faster-polars suggest`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from faster_polars.cli import options
from faster_polars.cli.options import flag

EXAMPLES = (
    ("Write rules to edit", "suggest people.csv --out suggested.toml"),
    ("Learn them from known duplicates", "suggest graph --truth truth.csv"),
)


@options.with_flags()
def suggest(
    graph: options.GraphPaths,
    label: Annotated[
        str | None, flag("The one label (default: the likeliest, and all with duplicates).", "NAME")
    ] = None,
    truth: Annotated[Path | None, flag("Known duplicates to learn from.", "FILE")] = None,
    out: Annotated[Path | None, flag("Write the rule file here (default: print).", "FILE")] = None,
    max_pairs: Annotated[int | None, flag("The most candidates of all the rules.", "N")] = None,
    **flags: Any,
) -> None:
    """Suggest a rule file for a graph or table."""
    source = options.graph_file(graph, flags)
    from faster_polars import suggestion
    from faster_polars.engines.protocol import load_graph
    from faster_polars.io.publish import check_file, publish_file

    loaded = load_graph(source)
    inputs = [*loaded.sources, *([truth] if truth else [])]
    if out:
        check_file(out, inputs)
    rules = suggestion.suggest(loaded, label=label, truth=truth, max_pairs=max_pairs)
    if not out:
        typer.echo(rules.text.encode(), nl=False)
        return
    with publish_file(out, inputs) as draft:
        draft.write_bytes(rules.text.encode())
    heading = rules.text.partition("\n\n")[0].replace("\n# ", " ").removeprefix("# ")
    options.say(heading, f"Wrote {', '.join(rules.names)} to {out}.")
