"""Limits on input, far above real use, that turn a hang into a quick error."""

from faster_polars.core.errors import GraphError

RULE_FILE_BYTES = 1_000_000
EXPRESSION_DEPTH = 100
EXPRESSION_SIZE = 10_000
PATTERN_SIZE = 100
#: The longest path of variable length, and the joins that such paths and OPTIONAL MATCH may make.
HOPS, ALTERNATIVES = 8, 64
COMPARED_TEXT_LENGTH = 50_000
DEFAULT_MAX_PAIRS = 100_000_000
COLUMNS = 20_000
CELL_BYTES = 100_000_000
#: Packed data may grow to this size, and past it by this factor. Tables shrink about tenfold.
UNPACKED_BYTES, UNPACKED_RATIO = 250_000_000, 200
ARCHIVE_FILES = 100_000
#: A sheet is read as a full rectangle. Past this many cells, one in a hundred must be filled.
SPARSE_SHEET_CELLS = 20_000_000


def check_width(columns: int, origin: str) -> None:
    if columns > COLUMNS:
        raise GraphError(
            f"{origin}: the table has over {COLUMNS:,} columns, which is the limit. If each column "
            "is a record, turn them into rows; else keep only the columns that describe a record."
        )


def check_unpacked(unpacked: int, packed: int, origin: str) -> None:
    if unpacked > max(UNPACKED_BYTES, UNPACKED_RATIO * packed):
        raise GraphError(
            f"{origin}: it unpacks to over {UNPACKED_BYTES // 10**6} MB and over {UNPACKED_RATIO} "
            "times its size, which is the limit. If it is sound, unpack it yourself, or save it "
            "as CSV or Parquet."
        )
