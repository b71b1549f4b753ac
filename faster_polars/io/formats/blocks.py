"""Reading a text file in blocks of whole rows, where it is too large for a memory limit."""

import codecs
import re
from collections.abc import Generator
from pathlib import Path

from faster_polars.core import memory
from faster_polars.graph.table import reading
from faster_polars.io.formats.decoding import is_plain_utf8

#: The bytes that parsing works with, for each byte of text.
BYTES_EACH = 12
#: The first block has at least this much, which is all that finding the header looks at.
FIRST_BLOCK = 1 << 22
_LARGEST_BLOCK, _LONGEST_ROW = 1 << 25, 1 << 22


class IrregularError(Exception):
    """The file can be read only as a whole."""


def blocks(path: Path) -> Generator[bytes]:
    """The rows of a plain UTF-8 file, with `\\n` for the line end that the first row has."""
    with reading(str(path)), path.open("rb") as file:
        line_end = None
        while block := file.read(_block_size() if line_end else FIRST_BLOCK):
            lines, quotes, added = [block], block.count(b'"'), 0
            while (quotes % 2 or lines[-1][-1:] != b"\n") and (more := file.readline(1 << 16)):
                lines.append(more)
                quotes, added = quotes + more.count(b'"'), added + len(more)
                if added > _LONGEST_ROW:
                    raise IrregularError
            block = b"".join(lines)
            del lines
            if not is_plain_utf8(block) or block.endswith(b"\x1a"):
                raise IrregularError
            if line_end is None:
                first = re.search(rb"\r*\n|\r", block)
                line_end, block = first[0] if first else b"\n", block.removeprefix(codecs.BOM_UTF8)
            yield block if line_end == b"\n" else block.replace(line_end, b"\n")


def _block_size() -> int:
    return min(memory.part_size(BYTES_EACH), _LARGEST_BLOCK)
