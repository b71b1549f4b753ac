"""The predicates worth trying on the records' own properties."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints
from faster_polars.features.detection import difference_bands, shared_values
from faster_polars.features.profile import ColumnProfile, applied, read, shuffled
from faster_polars.features.similarity import DistinctValues
from faster_polars.graph.records import Records
from faster_polars.rules import apoc, builtins
from faster_polars.rules.syntax import quote
from faster_polars.suggestion.predicates import (
    FUZZY,
    PARTIAL,
    PLAIN,
    POOLED,
    Predicate,
    literal,
    slug,
)
from faster_polars.suggestion.reference import Reference

_MOST_FIELDS = 16
_MOST_FUZZY_FIELDS = 8
_MOST_POOLED = 6
_LINKS_TO_RANK_BY = 2000
_COSINES = (0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3)
_JACCARDS = (1, 0.8, 0.6, 0.5, 0.4, 0.3, 0.2)
_DIFFERENCE_QUANTILES = (0.0001, 0.001, 0.01, 0.05)
_VARIABLE = "\0"


@dataclass(frozen=True)
class Term:
    """An expression of one record, as Cypher and as a column."""

    field: ColumnProfile
    cypher: str
    column: pl.Series

    def of(self, variable: str) -> str:
        return self.cypher.replace(_VARIABLE, variable)

    def within(self, template: str, function: Callable[[pl.Expr], pl.Expr]) -> "Term":
        return Term(self.field, template.format(self.cypher), applied(self.column, function))

    @cached_property
    def values(self) -> DistinctValues:
        return DistinctValues(self.column)

    def compare(
        self, name: str, measure: str, limits: Sequence[float] = (1,), complexity: float = FUZZY
    ) -> Predicate:
        x, y = self.of("x"), self.of("y")
        forms = {
            "equal": f"{x} = {y}",
            "levenshtein": f"levenshtein({x}, {y}) <=",
            "difference": f"abs({x} - {y}) <=",
        }
        if self.field.type == "date":
            forms["difference"] = f"days_between({x}, {y}) <="
        return Predicate(
            measure,
            self.values,
            tuple(limits),
            name=name.format(slug(self.field.name)),
            topic=slug(self.field.name),
            subject=self.field.name,
            condition=forms.get(measure, f"{measure}({x}, {y}) >="),
            extra_conditions=_not_placeholder(self.field),
            is_key=measure == "equal",
            complexity=complexity,
        )


def _not_placeholder(field: ColumnProfile) -> tuple[str, ...]:
    listed = ", ".join(map(str if field.type == "integer" else literal, field.placeholders))
    form = {"integer": "{}", "date": "toString({})"}.get(field.type, "clean({})")
    values = (form.format(f"{variable}.{quote(field.name)}") for variable in "xy")
    return tuple(f"NOT {value} IN [{listed}]" for value in values if listed)


def term(records: Records, field: ColumnProfile, numbers: Ints) -> Term:
    column = read(records, field.name, numbers)
    if field.placeholders:
        texts = applied(column, builtins.clean) if field.type == "text" else column.cast(pl.String)
        column = column.set(texts.is_in(field.placeholders).fill_null(False), None)
    return Term(field, f"{_VARIABLE}.{quote(field.name)}", column)


def shortlist(
    records: Records, fields: Sequence[ColumnProfile], reference: Reference
) -> list[ColumnProfile]:
    """The properties to compare. Of too many, those in which matches agree most beyond chance."""
    if len(fields) <= _MOST_FIELDS:
        return list(fields)
    some = shuffled(len(reference))[:_LINKS_TO_RANK_BY]
    ends = np.concatenate([reference.left[some], reference.right[some]])

    def score(field: ColumnProfile) -> float:
        left, right = term(records, field, ends).values.codes.reshape(2, -1)
        agreeing = np.count_nonzero((left == right) & (left >= 0)) / max(len(some), 1)
        return float(max(agreeing - 2**-field.entropy, 0.02) * field.bits)

    return sorted(fields, key=score, reverse=True)[:_MOST_FIELDS]


def property_predicates(
    records: Records, fields: Sequence[ColumnProfile], numbers: Ints
) -> Iterator[Predicate]:
    """Predicates whose rows are these records. Simpler ones come first, and so win ties."""
    terms = [term(records, field, numbers) for field in fields]
    texts = [each for each in terms if each.field.type == "text" and not each.field.is_category]
    texts = texts[:_MOST_FUZZY_FIELDS]
    for each in terms:
        if isinstance(each.column.dtype, pl.List):
            yield each.compare("shared_{}", "overlap", (2, 1))
            yield each.compare("similar_{}", "jaccard", _JACCARDS)
        else:
            yield _cleaned(each).compare("same_{}", "equal", complexity=PLAIN)
    for each in terms:
        if each.field.type in ("integer", "float", "date") and not each.field.is_category:
            yield from _of_number(each)
    for each in texts:
        yield from _of_text(each)
    yield from _swapped([_cleaned(each) for each in texts if each.field.is_short])
    if len(pooled := [each for each in texts if each.field.length < 200][:_MOST_POOLED]) > 1:
        yield _pooled(pooled)


def _cleaned(raw: Term) -> Term:
    """Text without case and punctuation, unless cleaning makes no values equal."""
    if raw.field.type != "text":
        return raw
    if raw.field.is_code:
        clean = raw.within("apoc.text.clean({})", apoc.clean)
    else:
        clean = raw.within("clean({})", builtins.clean)
    is_same = clean.column.null_count() == raw.column.null_count()
    return raw if is_same and clean.column.n_unique() == raw.column.n_unique() else clean


def _of_number(number: Term) -> Iterator[Predicate]:
    values = number.column.drop_nulls().to_physical().cast(pl.Float64).to_numpy()
    values = values[np.isfinite(values)]
    if limits := difference_bands(values, _DIFFERENCE_QUANTILES, 20_000, 1, between=(1e-9, 1e15)):
        yield number.compare("near_{}", "difference", limits)
    if number.field.type == "integer" and number.field.length >= 5:
        digits = number.within("toString({})", lambda value: value.cast(pl.String))
        yield digits.compare("close_{}", "levenshtein", (1,))


def _of_text(raw: Term) -> Iterator[Predicate]:
    field, text = raw.field, _cleaned(raw)
    if field.is_short:
        yield text.compare("close_{}", "levenshtein", (1, 2) if field.length >= 6 else (1,))
        if not field.is_code:
            yield text.compare("close_{}", "jaro_winkler", (0.92, 0.85))
    if field.length < 200:
        for side, size in (("left", 4), ("right", 4), ("left", 1)):
            part = text.within(f"{side}({{}}, {size})", _end(side, size))
            name = "same_{}_start" if side == "left" else "same_{}_end"
            yield part.compare(name, "equal", complexity=PARTIAL)
    if field.words >= 1.3:
        words = raw.within("tokens({})", builtins.tokens)
        if field.words <= 6:
            for position, name in ((0, "first"), (-1, "last")):
                word = words.within(f"{{}}[{position}]", _item(position))
                yield word.compare(f"same_{name}_word_of_{{}}", "equal", complexity=PARTIAL)
            yield words.compare("shared_{}_word", "overlap", (2, 1), PARTIAL)
        yield words.compare("similar_{}", "jaccard", _JACCARDS)
        if field.words > 3:
            yield words.compare("similar_{}", "tfidf", _COSINES)
    if 8 <= field.length < 200 and not field.is_code:
        yield raw.within("clean({})", builtins.clean).compare("similar_{}", "tfidf", _COSINES)


def _end(side: str, size: int) -> Callable[[pl.Expr], pl.Expr]:
    return lambda text: text.str.head(size) if side == "left" else text.str.tail(size)


def _item(position: int) -> Callable[[pl.Expr], pl.Expr]:
    return lambda items: items.list.get(position, null_on_oob=True)


def _swapped(names: Sequence[Term]) -> Iterator[Predicate]:
    """Two properties that have values in common may have been typed into each other's place."""
    for a, b in combinations(names, 2):
        if shared_values(a.values.distinct, b.values.distinct).sum() >= 2:
            yield Predicate(
                "equal",
                DistinctValues(pl.concat([a.column, b.column])),
                name=f"swapped_{slug(a.field.name)}_{slug(b.field.name)}",
                topic="swapped",
                subject=a.field.name,
                condition=f"{a.of('x')} = {b.of('y')} AND {b.of('x')} = {a.of('y')}",
                extra_conditions=_not_placeholder(a.field) + _not_placeholder(b.field),
                other=len(a.column),
                is_key=True,
                complexity=PARTIAL,
            )


def _pooled(texts: Sequence[Term]) -> Predicate:
    """The words of several properties together, wherever they were put."""
    parts = [f"coalesce({each.cypher}, '')" for each in texts]
    lines = (" + ' ' + ".join(parts[at : at + 2]) for at in range(0, len(parts), 2))
    cypher = "\n    " + " + ' ' +\n    ".join(lines)
    frame = pl.DataFrame({str(at): each.column for at, each in enumerate(texts)})
    joined = frame.select(pl.concat_str(pl.all().fill_null(""), separator=" ")).to_series()
    whole = Term(replace(texts[0].field, name="words", placeholders=()), cypher, joined)
    words = whole.within("tokens({})", builtins.tokens)
    return words.compare("similar_{}", "tfidf", _COSINES, POOLED)
