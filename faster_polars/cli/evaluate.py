"""`faster-polars evaluate`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from faster_polars.cli.options import RunFolder, flag

EXAMPLES = (("Measure a result against known duplicates", "evaluate result --truth truth.csv"),)


def evaluate(
    folder: RunFolder,
    truth: Annotated[
        Path, flag("A table with `id` and `entity`, or with two columns of matching ids.")
    ],
    require: Annotated[
        list[str] | None, flag('Exit with 1 unless this holds, as in "recall >= 0.98". May repeat.')
    ] = None,
    partial: Annotated[
        bool, typer.Option("--partial", help="Judge only the records that the truth lists.")
    ] = False,
    graph: Annotated[
        str | None, typer.Option(help="The run's graph, to work out what its demand asked for.")
    ] = None,
    rules: Annotated[Path | None, typer.Option(help="The run's rules, with --graph.")] = None,
    missed: Annotated[int, typer.Option(min=0, help="How many missed pairs to list.")] = 10,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Measure a run against the truth, and fail if it misses a requirement."""
    from faster_polars.evaluation import evaluate as evaluation
    from faster_polars.evaluation.printing import describe, figure
    from faster_polars.evaluation.requirements import parse_requirement

    requirements = {text: parse_requirement(text) for text in require or []}
    measured = evaluation.evaluate(
        folder, truth, partial=partial, missed=missed, graph=graph, rules=rules
    )
    checks = [
        {"requirement": text, "value": (value := measured[each.measure]), "met": each.holds(value)}
        for text, each in requirements.items()
    ]
    if as_json:
        typer.echo(json.dumps(measured.to_dict() | {"requirements": checks}, indent=2))
    else:
        typer.echo(describe(measured))
    for text, each in requirements.items():
        verdict = "Met" if measured.meets(text) else "Not met"
        typer.echo(f"{verdict}: {text} (it is {figure(measured[each.measure], 6)})", err=True)
    if not all(check["met"] for check in checks):
        raise typer.Exit(1)
