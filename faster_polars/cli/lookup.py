"""`faster-polars lookup`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any, Literal

from faster_polars.cli import options
from faster_polars.cli.options import argument, flag

EXAMPLES = (("Ask which of some people the store knows", "lookup store people.csv"),)


@options.with_flags("matcher")
def lookup(
    store: Annotated[Path, argument("What `update` made.", "STORE")],
    rows: Annotated[str, argument("The rows to look up, or a column entity_id.", "TABLE")],
    format: Annotated[
        Literal["table", "jsonl", "csv"], flag("Print as jsonl (default), csv or table.", "NAME")
    ] = "jsonl",
    **flags: Any,
) -> None:
    """Say which entity of a store each row belongs to. Nothing is stored."""
    source = options.graph_file(rows, flags)
    from faster_polars.api.store import Store
    from faster_polars.cli.output import stream

    with redirect_stdout(sys.stderr):
        found = Store(store).lookup(rows, **flags, **source.options)
    stream([found], format)
