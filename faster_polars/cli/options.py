"""The arguments and flags that several commands share."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

if TYPE_CHECKING:
    from faster_polars.graph.model import Graph


def flag(help: str, metavar: str | None = None, **more: Any) -> Any:
    return typer.Option(help=help, metavar=metavar, show_default=False, **more)


GraphPath = Annotated[
    str,
    typer.Argument(
        metavar="GRAPH",
        help="A graph folder, a table, a graph.toml or a Neo4j export.",
        show_default=False,
    ),
]
RulesPath = Annotated[Path, flag("The rule file.", "FILE")]
Scope = Annotated[str | None, flag("Look only at the records that meet this.", "CONDITION")]
Weight = Annotated[str | None, flag("count (default), arcs or similarity.", "NAME")]
Threshold = Annotated[float | None, flag("Prune lighter candidates.", "WEIGHT")]
Infer = Annotated[str | None, flag("What to skip: none, matches or all.", "NAME")]
MatcherName = Annotated[
    str | None,
    flag("rules (default), oracle, fellegi-sunter, trained, or module:function.", "NAME"),
]
Truth = Annotated[Path | None, flag("The oracle's answers.", "FILE")]
Labels = Annotated[Path | None, flag("Labelled pairs, for `trained`.", "FILE")]
Model = Annotated[Path | None, flag("An earlier run's model.json.", "FILE")]
Decisions = Annotated[Path | None, flag("Your own verdicts on pairs.", "FILE")]
Cache = Annotated[Path | None, flag("Keep the matcher's verdicts here.", "FILE")]
MaxPairs = Annotated[
    int | None, flag("Refuse a rule with more candidates (default: 100 million).", "N")
]
MemoryLimit = Annotated[str | None, flag("Spill joins to disk past this, such as 4GB.", "SIZE")]
Threads = Annotated[int | None, flag("Use this many threads (default: all).", "N", min=1)]
Engine = Annotated[Literal["local", "spark"], flag("local (default) or spark.", "NAME")]
Master = Annotated[str | None, flag("Spark's master, such as local[4] or yarn.", "URL")]
IdColumn = Annotated[str | None, flag("The column of ids (default: id, or the row).", "NAME")]
Encoding = Annotated[str | None, flag("A text file's encoding, such as cp1252.", "NAME")]
DateFormat = Annotated[str | None, flag("How dates are written, such as %d/%m/%Y.", "FORMAT")]
Decimal = Annotated[str | None, flag("The decimal mark: . or ,", "MARK")]
TableName = Annotated[str | None, flag("The sheet or database table to read.", "NAME")]


def use_threads(threads: int | None) -> None:
    """Call this before Polars is imported, which is when it reads the setting."""
    if threads is not None:
        os.environ["POLARS_MAX_THREADS"] = os.environ["OMP_NUM_THREADS"] = str(threads)


def all_of(conditions: list[str] | None) -> str | None:
    """A flag that is given twice asks for both conditions."""
    if not conditions or len(conditions) == 1:
        return conditions[0] if conditions else None
    return " AND ".join(f"({each})" for each in conditions)


def graph_for_spark(
    source: str,
    id_column: str | None,
    encoding: str | None,
    date_format: str | None,
    decimal: str | None,
    table: str | None,
    **refused: Any,
) -> Any:
    """Spark opens it, once the other arguments have been checked."""
    from faster_polars.engines.spark.entry import GraphFile, refuse

    refuse(**refused)
    text = {"encoding": encoding, "date_format": date_format, "decimal": decimal, "table": table}
    return GraphFile(source, id_column, text)


def open_graph(
    source: str,
    id_column: str | None,
    encoding: str | None,
    date_format: str | None,
    decimal: str | None,
    table: str | None,
) -> "Graph":
    from faster_polars.io.read import read_graph

    return read_graph(
        source,
        id_column=id_column,
        encoding=encoding,
        date_format=date_format,
        decimal=decimal,
        table=table,
    )
