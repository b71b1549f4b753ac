"""The commands, and how errors, warnings and signals end up on the terminal."""

import atexit
import gc
import os
import sys
import warnings
from importlib import import_module
from typing import Annotated, Any

import typer

from faster_polars.cli.options import examples
from faster_polars.core.errors import FasterPolarsError, FasterPolarsWarning, printable
from faster_polars.core.progress import pause_progress
from faster_polars.io.databases.address import hide_password
from faster_polars.io.neo4j.connection import import_driver_alone, is_database, login_to_environment

#: Each is the function of that name in the module of that name, beside this one. The module's
#: `EXAMPLES` end its help.
COMMANDS = (
    "run",
    "sql",
    "review",
    "update",
    "lookup",
    "candidates",
    "explain",
    "evaluate",
    "suggest",
    "report",
    "dataset",
    "bench",
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    epilog=examples(
        ("Get your table back, with its duplicates marked", "run people.csv --write-rows out.xlsx"),
        ("See a command's flags and examples", "run --help"),
    ),
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _name in COMMANDS:
    _module = import_module(f"faster_polars.cli.{_name}")
    app.command(epilog=examples(*getattr(_module, "EXAMPLES", ())))(getattr(_module, _name))


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"faster-polars {version('faster-polars')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Find the duplicate nodes of a property graph or table."""


def main() -> None:
    """Exit status: 0 done, 1 a requirement or baseline missed, 2 bad input, 130 interrupted."""
    # Imports make many objects and no garbage. Collecting less often starts a run sooner, and
    # not collecting them at exit ends it sooner.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *rest: Any, **more: Any) -> None:
        with pause_progress():
            if issubclass(category, FasterPolarsWarning):
                typer.echo(f"warning: {printable(str(message), lines=True)}", err=True)
            else:
                usual(message, category, *rest, **more)

    warnings.showwarning = show
    try:
        if any(map(is_database, sys.argv[1:])):
            import_driver_alone()
        arguments = [hide_password(login_to_environment(each)) for each in sys.argv[1:]]
        app(arguments, prog_name="faster-polars")
    except FasterPolarsError as error:
        typer.echo(f"error: {printable(str(error), lines=True)}", err=True)
        sys.exit(2)
    except MemoryError:
        typer.echo("error: out of memory. Tighten the rules, or set --memory-limit.", err=True)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
