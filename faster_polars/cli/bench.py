"""`faster-polars bench`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from faster_polars.core.errors import FasterPolarsError


def bench(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME]...",
            help="Sets, rule files, or `default` for the runs without rules. All if left out.",
        ),
    ] = None,
    baselines: Annotated[
        Path | None, typer.Option(help="Your own baselines file, in place of the project's.")
    ] = None,
    update: Annotated[
        bool, typer.Option("--update", help="Write the measured figures as the new baselines.")
    ] = False,
) -> None:
    """Run the benchmark sets, and exit with 1 if recall, F1 or comparisons got worse."""
    from faster_polars.api.bench import measure
    from faster_polars.evaluation import baselines as stored
    from faster_polars.evaluation.printing import figure

    file = baselines or stored.own_baselines()
    if update and baselines is None and file.is_relative_to(Path(__file__).parents[1]):
        raise FasterPolarsError(
            "--update would change the installed package. Name your own file with --baselines."
        )
    entries = stored.read_baselines(file)
    chosen = stored.select(entries, names or [])
    for entry in (entries[i] for i in chosen if not update):
        if all(value is None for value in entry.figures.values()):
            raise FasterPolarsError(
                f"{file}: the entry for {entry.set} has no figures. Record them with --update."
            )
    titles = {i: entries[i].title for i in chosen}
    width, worse = max(map(len, titles.values())), 0
    for i, title in titles.items():
        entry = entries[i]
        figures = entry.measured(measure(entry, file).figures)
        changes = entry.changes(figures)
        is_worse = any(change < 0 for change in changes.values())
        verdict = "WORSE" if is_worse else "better" if changes else "ok"
        shown = ", ".join(
            f"{name} {figure(value, 6)}"
            + (f" (baseline {figure(entry.figures[name], 6)})" if name in changes else "")
            for name, value in figures.items()
            if value is not None
        )
        typer.echo(f"{title:<{width}}  {verdict:<6}  {shown}")
        entries[i], worse = replace(entry, figures=figures), worse + is_worse
    if update:
        stored.write_baselines(file, entries)
        typer.echo(f"Wrote {file}.", err=True)
    elif worse:
        typer.echo(f"{worse} of {len(chosen)} got worse. To accept that, add --update.", err=True)
        raise typer.Exit(1)
