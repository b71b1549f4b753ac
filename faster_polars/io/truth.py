"""Reading ground truth, labelled pairs and decisions."""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints, components
from faster_polars.core.errors import GraphError, warn
from faster_polars.graph.frames import as_table
from faster_polars.graph.ids import IdIndex, as_ids, concat_ids
from faster_polars.graph.records import Records
from faster_polars.io.formats.files import kind_of
from faster_polars.io.read import read_table

_YES = ("true", "1", "1.0", "yes", "y", "t", "same", "match")
_NO = ("false", "0", "0.0", "no", "n", "f", "not same", "not_same", "different", "no_match")
_VERDICTS = ("same", "match", "label", "decision")
_ENTITIES = ("entity", "entity_id", "cluster", "cluster_id")
_KNOWN = ("id", "left_id", "right_id", *_ENTITIES, *_VERDICTS)


def origin_of(source: Any, role: str) -> str:
    return str(source) if isinstance(source, str | os.PathLike) else f"the {role}"


def read_truth(source: Any) -> pl.DataFrame:
    """`id` and `entity`, from a table with those columns or with two columns of matching ids."""
    frame, origin = _read(source, "truth", "id,entity"), origin_of(source, "truth")
    name = next((each for each in _ENTITIES if each in frame.columns), None)
    if name and "id" in frame.columns:
        truth = pl.DataFrame({"id": _ids(frame["id"]), "entity": frame[name]})
        _warn_if_blank(frame[name], origin)
        truth = truth.drop_nulls().unique(maintain_order=True)
        if len(repeated := truth["id"].filter(truth["id"].is_duplicated())):
            raise GraphError(
                f"{origin}: the id `{repeated[0]}` is in two entities. Keep one row for each id."
            )
        return truth
    if frame.width != 2:
        raise GraphError(
            f"{origin}: its columns are {', '.join(frame.columns[:8])}, and truth has the columns "
            "`id` and `entity`, or just two columns of matching ids."
        )
    _warn_if_blank(frame.to_series(1), origin)
    frame = frame.drop_nulls()
    ends = _ids(concat_ids([as_ids(column) for column in frame]))
    ids = ends.unique().sort()
    left, right = np.split(IdIndex(ids).find(ends), 2)
    return pl.DataFrame({"id": ids, "entity": ids.gather(components(len(ids), left, right))})


def true_entities(source: Any, records: Records) -> Ints:
    """A number for each record's entity. A record that the truth leaves out is its own."""
    truth = read_truth(source)
    positions = records.find(truth["id"])
    if truth.height and len(records) and positions.max() < 0:
        raise GraphError(
            f"{origin_of(source, 'truth')}: none of its ids (such as `{truth['id'][0]}`) names a "
            f"node being resolved (such as `{records.ids[0]}`). Use the graph's ids."
        )
    entities = -np.arange(1, len(records) + 1, dtype=np.int32)
    entities[positions[positions >= 0]] = truth["entity"].rank("dense").to_numpy()[positions >= 0]
    return entities


def read_verdicts(
    source: Any, records: Records, role: str, both_ways: bool = False
) -> pl.DataFrame:
    """`left < right` as records, and `same`, from two columns of ids and a column of verdicts.

    A pair that is both same and not same is an error, unless `both_ways`.
    """
    frame, origin = _read(source, role, "left_id,right_id,same"), origin_of(source, role)
    name = next((each for each in _VERDICTS if each in frame.columns), None)
    name = name or (frame.columns[2] if frame.width == 3 else None)
    ends = ["left_id", "right_id"]
    if not set(ends) <= set(frame.columns):
        ends = [each for each in frame.columns if each != name]
    if name is None or len(ends) != 2:
        raise GraphError(
            f"{origin}: its columns are {', '.join(frame.columns[:8])}, and {role} need "
            "`left_id`, `right_id` and `same` (true or false)."
        )
    _warn_if_blank(frame[name], origin)
    words = frame[name].cast(pl.String).str.strip_chars().str.to_lowercase()
    if len(rows := (~words.is_in([*_YES, *_NO])).arg_true()):
        raise GraphError(
            f"{origin}, row {rows[0] + 1}: `{name}` is `{words[rows[0]]}`. Write true or false."
        )
    left, right = (records.find(frame[each]) for each in ends)
    for column, positions in zip(ends, (left, right), strict=True):
        if len(unknown := np.flatnonzero(positions < 0)):
            value = frame[column][int(unknown[0])]
            cause = f"`{value}` is not the id of a node being resolved"
            cause = f"`{column}` is empty" if value is None else cause
            raise GraphError(f"{origin}, row {unknown[0] + 1}: {cause}. Correct or remove the row.")
    pairs = {"left": np.minimum(left, right), "right": np.maximum(left, right)}
    verdicts = pl.DataFrame({**pairs, "same": words.is_in(_YES)}).drop_nulls().unique()
    verdicts = verdicts.filter(pl.col("left") != pl.col("right")).sort(pl.all())
    if not both_ways and (twice := verdicts.filter(verdicts.drop("same").is_duplicated())).height:
        a, b = (records.ids[each] for each in twice.row(0)[:2])
        raise GraphError(f"{origin}: `{a}` and `{b}` are both same and not same. Keep one row.")
    return verdicts


def _read(source: Any, role: str, header: str) -> pl.DataFrame:
    """The table without its lists and structs, and with the usual names in lower case."""
    origin = origin_of(source, role)
    is_path = isinstance(source, str | os.PathLike)
    with warnings.catch_warnings():  # Here, a missing header is an error.
        warnings.filterwarnings("ignore", ".*(there is no header|was taken as the header)")
        table = read_table(source, text=True) if is_path else as_table(source, origin)
    frame = pl.DataFrame([column for column in table.frame() if not column.dtype.is_nested()])
    is_suspect = is_path and _lacks_header(frame) and Path(source).is_file()
    if is_suspect and kind_of(Path(source)) in ("delimited", "excel"):
        first = frame.row(0) if frame.columns[-1] == f"column_{frame.width}" else frame.columns
        raise GraphError(
            f"{origin}: its first row ({', '.join(map(str, first[:3]))}) looks like data. "
            f"Put the columns' names above it, such as `{header}`."
        )
    spellings = {name.lower().replace(" ", "_"): name for name in frame.columns}
    free = (name for name in _KNOWN if name in spellings and name not in frame.columns)
    return frame.rename({spellings[name]: name for name in free})


def _lacks_header(frame: pl.DataFrame) -> bool:
    """Whether the first name is a number or one of the ids, or the last a verdict."""
    if not frame.width or frame.columns[0].lower() in _KNOWN:
        return False
    if frame.height and frame.columns == [f"column_{i + 1}" for i in range(frame.width)]:
        return True
    first, last = frame.columns[0], frame.columns[-1].lower()
    is_repeated = any(first in column for column in frame if column.dtype == pl.String)
    return first.isdigit() or is_repeated or last in ("true", "false", "yes", "no", "0", "1")


def _warn_if_blank(column: pl.Series, origin: str) -> None:
    if len(column) and column.null_count() == len(column):
        warn(f"{origin}: the column `{column.name}` is empty, so no row counts.")


def _ids(column: pl.Series) -> pl.Series:
    """Text that is all plain integers is integers, as in a graph's own files."""
    ids = as_ids(column)
    numbers = ids.cast(pl.Int64, strict=False)
    plain = ids.dtype == pl.String and numbers.cast(pl.String).eq_missing(ids).all()
    return numbers if plain else ids
