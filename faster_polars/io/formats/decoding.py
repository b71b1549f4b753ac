"""Decoding text files to UTF-8."""

import codecs
import io
import re
import zlib
from importlib import import_module
from pathlib import Path

from faster_polars.core.errors import GraphError, warn
from faster_polars.core.limits import CELL_BYTES, check_unpacked
from faster_polars.graph.table import reading

# UTF-32's little-endian mark starts with UTF-16's, so it goes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_LATIN = ["cp1252", "cp1250", "cp1254", "cp1257"]
_OTHER_SCRIPTS = [
    *("cp1251", "cp1253", "cp1255", "cp1256", "cp874"),
    *("cp932", "cp949", "gb18030", "cp950"),
]
_PACKING = re.compile(rb"(?P<gzip>\x1f\x8b)|(?P<bz2>BZh[1-9]1AY&SY)|(?P<lzma>\xfd7zXZ\x00)")
_NON_ASCII_LINE = re.compile(rb"^[^\n\x80-\xff]*+[\x80-\xff][^\n]*", re.MULTILINE)


def read_bytes(path: Path, size: int = -1) -> bytes:
    """A file's bytes, or the first few, unpacked if it is packed with gzip, bzip2 or xz."""
    with reading(str(path), EOFError, zlib.error), path.open("rb") as file:
        if not (packing := _PACKING.match(file.peek(10))):
            return file.read(size)
        module = import_module(str(packing.lastgroup))
        with reading(str(path), getattr(module, "LZMAError", OSError)), module.open(file) as inner:
            if size >= 0:
                return bytes(inner.read(size))
            unpacked = io.BytesIO()
            while unpacked.write(inner.read(1 << 22)):
                check_unpacked(unpacked.tell(), file.tell(), str(path))
            return unpacked.getvalue()


def read_utf8(path: Path, encoding: str | None) -> bytes:
    """A text file as UTF-8 without a byte-order mark. A guessed code page gets a warning.

    `encoding` is for files that are not Unicode, so one flag serves a folder of mixed files.
    """
    data = read_bytes(path)
    _refuse_long_value(data, path)
    name = marked_encoding(data)
    is_wide = b"\0" in "a".encode(name or encoding or "utf-8")
    if b"\0" in data and not is_wide:
        data = _without_nuls(data, path)
    if name in (None, "utf-8") and is_plain_utf8(data):
        while data.startswith(codecs.BOM_UTF8):
            data = data[3:]
        return data
    name = name or encoding or _guess_code_page(data, path)
    try:
        return data.decode(name).lstrip("\ufeff").encode()
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise GraphError(
            f"{path}, line {line}: the text is not valid {name}. The file is truncated, corrupt or "
            "in another encoding: save it as UTF-8, or name its encoding with --encoding."
        ) from error


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, indicate."""
    for mark, name in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return name
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) * 2 > len(odd) and even.count(0) * 10 < len(even):
        return "utf-16-le"
    if even.count(0) * 2 > len(even) and odd.count(0) * 10 < len(odd):
        return "utf-16-be"
    return None


def _refuse_long_value(data: bytes, path: Path) -> None:
    """Find most values past the limit before they are copied: runs with no quote or line end."""
    for probe in range(CELL_BYTES, len(data), CELL_BYTES):
        start = max(data.rfind(mark, probe - CELL_BYTES, probe) for mark in b'"\r\n') + 1
        start = max(start, probe - CELL_BYTES)
        end = start + CELL_BYTES + 1
        if end <= len(data) and all(data.find(mark, start, end) < 0 for mark in b'"\r\n'):
            line = data.count(b"\n", 0, start) + 1
            raise GraphError(
                f"{path}, line {line}: a value or row has over {CELL_BYTES // 10**6} MB, which is "
                "the limit. Shorten it."
            )


def _without_nuls(data: bytes, path: Path) -> bytes:
    """Fixed-width exports pad values with NUL. A long run, or other control bytes, is damage."""
    line = data.count(b"\n", 0, data.index(b"\0")) + 1
    if b"\0" * 256 in data or re.search(rb"[\x01-\x08]", data[:4096]) or data[0] == 0:
        raise GraphError(
            f"{path}, line {line}: this is not text, nor a table format that faster-polars reads. "
            "The file may be corrupt: export it again as Parquet, CSV, JSON lines or Excel."
        )
    warn(f"{path}, line {line}: NUL characters were dropped.")
    return data.replace(b"\0", b"")


def is_plain_utf8(data: bytes) -> bool:
    return b"\0" not in data and _is_utf8(data)


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    decoder, view, step = codecs.getincrementaldecoder("utf-8")(), memoryview(data), 1 << 18
    try:
        for start in range(0, len(data), step):
            decoder.decode(view[start : start + step], final=start + step >= len(data))
    except UnicodeDecodeError:
        return False
    return True


def _guess_code_page(data: bytes, path: Path) -> str:
    from itertools import islice

    from charset_normalizer import from_bytes

    lines = [line[0][:2000] for line in islice(_NON_ASCII_LINE.finditer(data), 500)]
    sample = b"\n".join(lines)
    letters = re.findall(r"[^\x00-\x7f]", sample.decode(errors="replace"))
    if sum(map(_is_utf8, lines)) * 2 >= len(lines) or letters.count("\ufffd") * 3 < len(letters):
        return "utf-8"  # Damaged UTF-8: any code page would garble the sound text too.
    name = "cp1252"
    if not _reads_as_western(sample):
        # In Latin script, accents lie among plain letters. Other scripts make runs of high bytes.
        runs = re.findall(rb"[\x80-\xff]+", sample)
        is_latin = sum(len(run) > 2 for run in runs) * 10 < len(runs)
        best = from_bytes(sample, cp_isolation=_LATIN + _OTHER_SCRIPTS * (not is_latin)).best()
        name = best.encoding if best else name
    word = re.search(r"\w*[^\x00-\x7f]+\w*", sample.decode(name, "replace"))
    warn(
        f"{path}: the file is not UTF-8, and was read as {name}, which gives "
        f"`{word[0][:40] if word else ''}`. If that is wrong, name the encoding with --encoding."
    )
    return name


def _reads_as_western(sample: bytes) -> bool:
    """Whether cp1252 gives accents among plain letters. Detectors misjudge a few short names."""
    text = sample.decode("cp1252", "replace")
    odd = re.findall(r"[^\x00-\x7f]{3}|\ufffd|[a-zA-Z][£¥³¹¿¯¾¼Ÿ][a-z]|[£¥¯][^\W\d]", text)
    return "\ufffd" not in odd and len(odd) * 50 <= len(re.findall(r"[^\x00-\x7f]", text))
