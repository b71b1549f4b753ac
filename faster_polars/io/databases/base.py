"""What the writers take, and the refusals that they share."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from faster_polars.core.errors import GraphError
from faster_polars.graph.table import unused_name
from faster_polars.graph.written import Declared
from faster_polars.io.databases.address import Address
from faster_polars.io.export import Cells

LOST = "the connection was lost. Run the command again."


@dataclass(frozen=True)
class Output:
    """A table to write, with the types that its columns had in a database."""

    address: Address
    cells: Cells
    declared: Mapping[str, Declared] = field(default_factory=dict)

    @cached_property
    def frame(self) -> pl.DataFrame:
        return self.cells.typed()

    def declared_in(self, kind: str, name: str) -> str | None:
        declared = self.declared.get(name)
        return declared.type if declared and declared.database == kind else None


def not_ours(address: Address) -> GraphError:
    return GraphError(
        f"{address}: faster-polars did not write this, or it was changed since, so it is not "
        "overwritten. Remove it, or name another output."
    )


def refuse_input(address: Address, identity: str, inputs: Iterable[str]) -> None:
    if identity in inputs:
        raise GraphError(
            f"{address}: this is an input, and would be replaced. Name another output."
        )


def first_line(text: object, secrets: Iterable[str | None] = ()) -> str:
    """A driver's message, short and without the secrets."""
    text = str(text).strip()
    for secret in filter(None, secrets):
        text = text.replace(secret, "…")
    return text.split("\n")[0][:200].rstrip(". ")


def distinct_names(names: Iterable[str]) -> list[str]:
    """For a database that ignores case: a name that repeats an earlier one gets an underscore."""
    taken: set[str] = set()
    result = []
    for name in names:
        taken.add(free := unused_name(name.lower() or "_", taken))
        result.append(name + "_" * (len(free) - len(name.lower())))
    return result
