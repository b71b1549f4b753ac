"""`faster-polars update`."""

import sys
import time
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from faster_polars.cli import options
from faster_polars.cli.options import argument, flag, say, switch
from faster_polars.core.progress import ProgressTimer
from faster_polars.display.text import counted

if TYPE_CHECKING:
    import polars as pl

EXAMPLES = (
    ("Make a store, or add to it", "update store people.csv"),
    ("Say what has changed, for other systems", "update store people.csv --changes changes.csv"),
    ("Fit the model again, and erase what was deleted", "update store --refit"),
)


@options.with_flags("matcher", "labels", "model", "decisions", "label", "param", "progress")
def update(
    store: Annotated[Path, argument("The store's folder. The first update makes it.", "STORE")],
    graph: Annotated[
        list[str] | None, argument("New or edited records, or edges.", "[GRAPH]...")
    ] = None,
    rules: Annotated[Path | None, flag("The rule file (default: suggest rules).", "FILE")] = None,
    delete: Annotated[
        Path | None, flag("Delete these: a table with id, or with src and dst.", "FILE")
    ] = None,
    changes: Annotated[
        Path | None, flag("Write the changed entities: .csv, .jsonl, .xlsx or .parquet.", "FILE")
    ] = None,
    refit: Annotated[bool, switch("--refit", "Fit the model and count the words again.")] = False,
    **flags: Any,
) -> None:
    """Add, edit and delete records in a store, whose entities keep their ids."""
    start = time.perf_counter()
    with ProgressTimer(show=flags.pop("progress")).stage("updating"), redirect_stdout(sys.stderr):
        source = options.graph_file(graph or [], flags)
        from faster_polars.api.store import Store

        given = {"delete": delete, "changes": changes, "refit": refit, **flags, **source.options}
        found = Store(store).update(source.path or None, rules, **given)
    say(f"{describe(store, found)} in {time.perf_counter() - start:.2f} s")
    if changes:
        say(f"Wrote {changes}: {counted(found.height, 'row')}.")


def describe(store: Path, changes: "pl.DataFrame") -> str:
    from faster_polars.store.lasting_ids import KINDS

    counts = dict(changes["change"].value_counts().iter_rows())
    kinds = ", ".join(f"{counts[kind]:,} {kind}" for kind in KINDS if kind in counts)
    entities = counted(changes.height, "entity", "entities")
    return f"{store}: {entities} changed ({kinds})" if kinds else f"{store}: no entity changed"
