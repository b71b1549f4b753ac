"""`faster-polars report`."""

from pathlib import Path
from typing import Annotated

import typer

from faster_polars.cli.options import RunFolder, flag, say

EXAMPLES = (("Write a page to look through", "report result --out report.html"),)


def report(
    folder: RunFolder,
    truth: Annotated[Path | None, flag("Add quality figures, measured on this.", "FILE")] = None,
    out: Annotated[Path, typer.Option(help="The file to write.", metavar="FILE")] = Path(
        "report.html"
    ),
) -> None:
    """Write a run's report: one HTML file that works offline."""
    from faster_polars.report.page import write_report

    coverage = write_report(folder, out, truth)
    say(f"Wrote {out}. {coverage}")
