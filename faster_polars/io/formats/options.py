"""What a user can say about a file where the file itself is ambiguous."""

import codecs
from dataclasses import dataclass

from faster_polars.core.errors import GraphError


@dataclass(frozen=True)
class ReadOptions:
    """`table` picks a sheet of a workbook or a table of a database."""

    encoding: str | None = None
    date_format: str | None = None
    decimal: str | None = None
    table: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise GraphError(f"--decimal must be `.` or `,`, not `{self.decimal}`.")
        if self.date_format is not None and "%" not in self.date_format:
            raise GraphError(
                f"--date-format `{self.date_format}` has no % codes. Write it as in `%d/%m/%Y`."
            )
        try:
            if self.encoding is not None:
                "a".encode(codecs.lookup(self.encoding).name)
        except (LookupError, ValueError):
            raise GraphError(
                f"--encoding `{self.encoding}` is unknown. "
                "Common ones are `utf-8`, `utf-16`, `cp1252` and `shift_jis`."
            ) from None
