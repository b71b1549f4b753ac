"""The fields that are compared: which there are, and which of them name the record."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints, distinct
from faster_polars.features.everyday import canonical, detect_roles
from faster_polars.features.neighbours import (
    PathLimits,
    ProfileColumn,
    all_steps,
    find_paths,
    read_columns,
    tables_holding,
)
from faster_polars.graph.records import Records
from faster_polars.planner.keys import first_equal

NAME_ROLES = ("given_name", "family_name", "person_name")
CONTACT_ROLES = ("email", "phone", "identifier")
_UNWORDED = {*CONTACT_ROLES, "url", "date", "date_day_first", "amount", "postcode", "code"}
_UNWORDED |= {"document_number", "house_number"}
#: The `m` that prose starts with.
PROSE = 0.4
_RARE = 0.01
_NAME_MERITS = {"given_name": 1.5, "family_name": 1.5, "address": 0.5, "category": 0.3}
_NAME_MERITS |= dict.fromkeys(("person_name", "organisation", "name"), 1.15)
_MOST_CHARACTERS = 1000
_MOST_FIELDS, _MOST_NEIGHBOUR_FIELDS = 24, 8
_MOST_NEIGHBOURS = 30
_VARIED_ROWS = 50
_SHORT, _LONG = 26, 150


@dataclass(frozen=True)
class JoinedColumn(ProfileColumn):
    """A property with the `others` that hold the same thing on other lists, read as one text."""

    others: tuple[str, ...] = ()


def parts_of(source: ProfileColumn) -> list[ProfileColumn]:
    if isinstance(source, JoinedColumn):
        return [ProfileColumn(name) for name in (source.property, *source.others)]
    return [source]


@dataclass(frozen=True)
class Field:
    """A column of the profile. `length` is its values' mean.

    `u` is the chance that any two records agree in it, and `m` the chance that duplicates do for
    another reason. A key that differs in every row has an `m` of 0.
    """

    source: ProfileColumn
    role: str
    length: float
    m: float
    u: float
    is_name: bool = False

    def __str__(self) -> str:
        return str(self.source)

    @property
    def is_own(self) -> bool:
        return not self.source.path

    @property
    def is_rare(self) -> bool:
        """Whether it is the record's own, and strangers seldom agree in it."""
        return self.is_own and self.m > 0 and self.u < _RARE

    @property
    def repeats_name(self) -> bool:
        """Whether it is the person's name once more, in whole or in part."""
        return self.is_own and not self.is_name and self.role in NAME_ROLES

    @property
    def is_short(self) -> bool:
        return self.length <= _SHORT

    @property
    def is_long(self) -> bool:
        return self.length >= _LONG

    @property
    def is_worded(self) -> bool:
        return self.role not in _UNWORDED


def are_people(fields: Iterable[Field]) -> bool:
    """Whether records with these fields are named as people are."""
    return any(each.is_name and each.role in NAME_ROLES for each in fields)


def read_texts(records: Records, numbers: Ints, sources: Sequence[ProfileColumn]) -> pl.DataFrame:
    """These records' profiles as text. Blank values are missing."""
    parts = [part for source in sources for part in parts_of(source)]
    # A Spark task is handed each list of neighbours as a property.
    parts = [ProfileColumn(str(p)) if p.path and str(p) in records.properties else p for p in parts]
    texts = {each.name: _as_text(each) for each in read_columns(records, numbers, parts)}
    for source in sources:
        if isinstance(source, JoinedColumn):
            columns = [texts[str(part)] for part in parts_of(source)]
            joined = pl.concat_str(columns, separator=" ", ignore_nulls=True).replace("", None)
            texts[str(source)] = pl.select(joined).to_series()
    return pl.DataFrame({str(source): texts[str(source)] for source in sources})


def _as_text(column: pl.Series) -> pl.Series:
    if column.dtype.is_float():
        column = column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    elif isinstance(column.dtype, pl.List | pl.Array):
        column = column.cast(pl.List(pl.String)).list.join(", ")
    return column.cast(pl.String).str.head(_MOST_CHARACTERS).str.strip_chars().replace("", None)


def is_comparable(dtype: pl.DataType) -> bool:
    if isinstance(dtype, pl.List):
        return dtype.inner == pl.String or dtype.inner.is_integer()
    return not dtype.is_nested() and dtype not in (pl.Binary, pl.Object, pl.Null, pl.Duration)


def describe(
    texts: pl.DataFrame, sources: Sequence[ProfileColumn], keys: Collection[str], name: str | None
) -> list[Field]:
    """The fields that hold something, with a name among them if any can be one."""
    sources, roles = _fullest(texts, sources, name), dict[str, str]()
    for path in dict.fromkeys(each.path for each in sources):
        roles |= detect_roles(texts.select(texts[str(s)] for s in sources if s.path == path))
    texts = _with_few_copies(texts)
    values = canonical(texts, roles)
    fields, merits = [], {}
    for source in sources:
        column = values[str(source)].drop_nulls()
        if not len(column):
            continue
        counts = column.unique_counts().to_numpy().astype(np.float64)
        u = ((counts * (counts - 1)).sum() + 1) / (len(column) * (len(column) - 1) + 1000)
        field = Field(
            source, roles[str(source)], _mean(column.str.len_chars()), 0.9, round(float(u), 7)
        )
        # Until the data says otherwise, a neighbour is context and prose is written anew each time.
        prose = field.is_long or _is_prose(texts[str(source)].drop_nulls())
        m = 0 if str(source) in keys else 0.1 if source.path else PROSE if prose else 0.9
        # A row key says nothing, even where two are alike.
        role = "code" if not m and field.role == "identifier" else field.role
        fields.append(replace(field, m=m, role=role))
        merits[source] = len(column) / len(texts) * -np.log(u) * (1 if field.is_own else 0.5)
    names = [each for each in fields if str(each) == name] or _choose_name(fields, texts, values)
    ranked = sorted(fields, key=lambda each: (each not in names, -merits[each.source]))
    kept = [each for each in ranked if each.is_own][:_MOST_FIELDS]
    kept += [each for each in ranked if not each.is_own][:_MOST_NEIGHBOUR_FIELDS]
    return [replace(each, is_name=each in names) for each in fields if each in kept]


def _with_few_copies(texts: pl.DataFrame) -> pl.DataFrame:
    """One row that was pasted a thousand times would make each of its values look common."""
    if not texts.width or (different := texts.n_unique()) < _VARIED_ROWS:
        return texts
    rows = pl.DataFrame({"first": first_equal(texts.get_columns())})
    place = rows.select(pl.int_range(pl.len()).over("first")).to_series()
    return texts.filter(place < max(different // 100, 5))


def _fullest(
    texts: pl.DataFrame, sources: Sequence[ProfileColumn], name: str | None
) -> list[ProfileColumn]:
    """Of very many columns, those with letters and the most values. Finding a role is slow."""

    def rank(source: ProfileColumn) -> tuple[bool, bool, int]:
        column = texts[str(source)].drop_nulls()
        return str(source) != name, not column.str.contains(r"\p{L}").any(), -column.n_unique()

    dropped = sorted((each for each in sources if not each.path), key=rank)[2 * _MOST_FIELDS :]
    return [each for each in sources if each not in dropped]


def _choose_name(fields: Sequence[Field], texts: pl.DataFrame, values: pl.DataFrame) -> list[Field]:
    """The field that is most like a name or a title; or a given name with its family name."""
    own = [each for each in fields if each.is_own and each.m]
    merits = {}
    for place, field in enumerate(each for each in own if each.is_worded):
        column, raw = values[str(field)].drop_nulls(), texts[str(field)].drop_nulls()
        letters = _mean(column.str.count_matches("[a-z]")) / max(field.length, 1)
        merit = len(column) / len(texts) * (column.n_unique() / len(column)) ** 0.2 * 0.98**place
        merit *= min(letters / 0.6, 1) * min(field.length / 8, 1) ** 0.5
        merit *= _NAME_MERITS.get(field.role, 1)
        merit *= 0.6 if field.is_long or _is_prose(raw) else 1
        merits[field] = merit * (0.8 if _mean(raw.str.count_matches("[,;]")) >= 1 else 1)
    if not merits or max(merits.values()) < 0.1:
        return []
    best = max(merits, key=merits.__getitem__)
    parts = [[each for each in merits if each.role == role] for role in NAME_ROLES[:2]]
    if best.role in NAME_ROLES[:2] and all(parts):
        return [max(each, key=merits.__getitem__) for each in parts]
    return [best]


def _is_prose(raw: pl.Series) -> bool:
    return _mean(raw.str.contains(r"(\S+ ){3}(\p{Ll}+|(\S+ ){2}\S+)[.!?]$")) > 0.6


def _mean(values: pl.Series) -> float:
    return round(float(values.sum()) / max(len(values), 1), 2)


def neighbour_sources(
    records: Records, sample: Ints, ignore: Collection[str]
) -> Iterator[ProfileColumn]:
    """The properties of near neighbours, which are compared by value as they may be duplicates too.

    A second step leads to the records' own kind, such as co-authors.
    """
    graph, nodes = records.graph, records.nodes[sample]
    steps = [step for step in all_steps(graph) if step.type not in ignore]
    limits = PathLimits(most_ends=_MOST_NEIGHBOURS)
    for path, rows, ends in find_paths(graph, nodes, steps, True, limits):
        if len(path) > 1 and path[1] != path[0]._replace(outgoing=not path[0].outgoing):
            continue
        tables = [graph.node_tables[at] for at in tables_holding(graph, ends)]
        found = {
            name: dtype
            for table in tables
            for name, dtype in table.properties.items()
            if name not in ignore and (dtype == pl.String or dtype.is_integer())
        }
        is_to_one = len(rows) <= 1.1 * len(distinct(rows)) and len(path) == 1
        names = [name for name in found if is_to_one or found[name] == pl.String]
        yield from (ProfileColumn(name, path) for name in names[: 6 if is_to_one else 2])
        if not names:
            yield ProfileColumn(None, path)
