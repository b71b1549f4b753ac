"""A sample of a list's rows as words, and what each of its columns holds."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import polars as pl

from faster_polars.graph.table import Table, item_type
from faster_polars.graph.text import as_text

SAMPLE_ROWS = 6_000
_CHARACTERS = 160
_LONG_NUMBER = r"^[\s()./+-]*(\d[\s()./+-]*){7,}$"
_PHONE = r"^(\+\d[\d\s()./-]{7,}|\(?\d{2,5}[\s)./-]+\d{2,4}[\s./-]+[\d\s./-]{3,}|0\d[\d\s/-]{7,})$"
_DATE = r"^(\d{4}[./-]\d\d?[./-]\d\d?|\d\d?[./-]\d\d?[./-](\d\d|\d{4}))([T ]\d\d?:.*)?$"

Kind = Literal["empty", "email", "phone", "date", "counter", "number", "text"]


@dataclass(frozen=True, eq=False)
class Column:
    """`cells` has the words of each sampled row. `shapes` counts values such as `a 9-9`."""

    name: str
    heading: tuple[str, ...]
    kind: Kind
    cells: list[list[str]]
    numbers: list[float | None]
    values: frozenset[str]
    words: Counter[str]
    shapes: Counter[str]

    @property
    def mean_words(self) -> float:
        return self.words.total() / max(sum(map(bool, self.cells)), 1)


def sample_columns(table: Table, names: Sequence[str]) -> list[Column]:
    """The named columns that can be read as text. Row order has no effect on them."""
    names = [name for name in names if is_plain(table.schema[name])]
    if not names:
        return []
    texts = pl.DataFrame({f"c{i}": _text(table.column(name)) for i, name in enumerate(names)})
    rows = _sample(texts)
    return [
        _describe(name, table.column(name), text) for name, text in zip(names, rows, strict=True)
    ]


def is_plain(dtype: pl.DataType) -> bool:
    """Whether a column holds single values or lists of them, and no bytes."""
    item = item_type(dtype)
    return not item.is_nested() and item != pl.Binary


def local_name(heading: str) -> str:
    """The last part of a heading that is a URI. Any other heading is its own."""
    found = re.fullmatch(r"<?\w+://\S*[/#]([^/#>\s]+)/?>?", heading)
    return found[1] if found else heading


def _heading_words(heading: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", local_name(heading))
    plain = "".join(
        c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c)
    )
    return tuple(re.findall(r"[^\W\d_]+|\d+", plain.casefold()))


def _text(column: pl.Series) -> pl.Series:
    if isinstance(column.dtype, pl.Datetime):
        column = column.cast(pl.Date)
    text = column if column.dtype == pl.String else as_text(column)
    if column.dtype.is_float():
        text = text.str.strip_suffix(".0")
    return text.str.slice(0, _CHARACTERS).str.strip_chars().str.to_lowercase()


def _sample(texts: pl.DataFrame) -> pl.DataFrame:
    """Rows chosen by the hashes of their values, so two lists tend to choose the same records."""
    if texts.height > SAMPLE_ROWS:
        share = max(SAMPLE_ROWS // (texts.width + 1), 1)
        keys = [pl.struct(pl.all()).hash()]
        keys += [pl.when(c.is_unique() & c.is_not_null()).then(c.hash()) for c in _each(texts)]
        chosen = (key <= key.drop_nulls().bottom_k(share).max() for key in keys)
        texts = texts.filter(pl.any_horizontal(chosen))
    return texts.unique().sort(texts.columns)


def _each(frame: pl.DataFrame) -> list[pl.Expr]:
    return [pl.col(name) for name in frame.columns]


def _describe(name: str, whole: pl.Series, text: pl.Series) -> Column:
    value = pl.first()
    folded = value.str.normalize("NFKD").str.replace_all(r"\p{M}", "")
    # The last digits of a telephone number or a date are the same however it is punctuated.
    digits = value.str.replace_all(r"\D", "").str.tail(8)
    spelled = pl.when(value.str.contains(_LONG_NUMBER)).then(digits).otherwise(folded)
    shape = folded.str.replace_all(r"\p{L}+", "a").str.replace_all(r"\d+", "9").str.head(12)
    frame = text.to_frame().select(
        words=spelled.fill_null("").str.extract_all(r"\p{Han}|[\p{L}\d--\p{Han}]+"),
        shape=shape,
        number=value.str.strip_chars("$€£¥ ").cast(pl.Float64, strict=False),
    )
    cells = frame["words"].list.unique(maintain_order=True).to_list()
    return Column(
        name=name,
        heading=_heading_words(name),
        kind=_kind(whole, text.drop_nulls(), frame["number"]),
        cells=cells,
        numbers=frame["number"].to_list(),
        values=frozenset(" ".join(cell) for cell in cells if cell),
        words=Counter(word for cell in cells for word in cell),
        shapes=Counter(frame["shape"].drop_nulls().to_list()),
    )


def _kind(whole: pl.Series, text: pl.Series, numbers: pl.Series) -> Kind:
    def is_mostly(pattern: str) -> bool:
        return 2 * text.str.contains(pattern).sum() > len(text)

    if not len(text):
        return "empty"
    if is_mostly(r"^\S+@\S+\.\S+$"):
        return "email"
    if whole.dtype.is_temporal() or is_mostly(_DATE):
        return "date"
    if is_mostly(_PHONE):
        return "phone"
    if whole.dtype.is_integer() and _is_counter(whole):
        return "counter"
    return "number" if 2 * numbers.count() > len(text) else "text"


def _is_counter(column: pl.Series) -> bool:
    """Whether the integers number the rows. Two lists share such numbers by accident."""
    ends = column.drop_nulls().sort().gather([0, -1]).to_list()
    return bool(2 < column.n_unique() == len(column) > 0.8 * (ends[1] - ends[0]))
