"""`faster-polars suggest`."""

from pathlib import Path
from typing import Annotated

import typer

from faster_polars.cli import options
from faster_polars.cli.options import flag
from faster_polars.core.errors import printable


def suggest(
    graph: options.GraphPath,
    label: Annotated[str | None, flag("The label (default: the likeliest).", "NAME")] = None,
    truth: Annotated[Path | None, flag("Known duplicates to learn from.", "FILE")] = None,
    out: Annotated[Path | None, flag("Write the rule file here (default: print).", "FILE")] = None,
    max_pairs: Annotated[int | None, flag("The most candidates of all the rules.", "N")] = None,
    threads: options.Threads = None,
    id_column: options.IdColumn = None,
    encoding: options.Encoding = None,
    date_format: options.DateFormat = None,
    decimal: options.Decimal = None,
    table: options.TableName = None,
) -> None:
    """Suggest a rule file for a graph or table."""
    options.use_threads(threads)
    from faster_polars import suggestion as mining
    from faster_polars.io.publish import check_file, publish_file

    loaded = options.open_graph(graph, id_column, encoding, date_format, decimal, table)
    inputs = [*loaded.sources, *([truth] if truth else [])]
    if out:
        check_file(out, inputs)
    rules = mining.suggest(loaded, label=label, truth=truth, max_pairs=max_pairs)
    if not out:
        typer.echo(rules.text.encode(), nl=False)
        return
    with publish_file(out, inputs) as draft:
        draft.write_bytes(rules.text.encode())
    heading = rules.text.partition("\n\n")[0].replace("\n# ", " ").removeprefix("# ")
    typer.echo(printable(heading), err=True)
    typer.echo(printable(f"Wrote {', '.join(rules.names)} to {out}."), err=True)
