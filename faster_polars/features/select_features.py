"""Choose the comparisons from what the properties and the neighbours hold, not from their names."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints, distinct
from faster_polars.features.comparators.basic import Comparator
from faster_polars.features.comparison import KINDS, Comparison
from faster_polars.features.content import (
    Content,
    are_years,
    containment,
    describe,
    difference_cuts,
    is_made_from,
    is_recoding,
)
from faster_polars.features.identifying_field import PROSE_FROM, WORDED, choose_headline
from faster_polars.features.measurements import unrelated
from faster_polars.features.neighbours import ProfileColumn, Step, follow, profile, tables_holding
from faster_polars.features.overrides import Overrides
from faster_polars.features.values import Values, as_words
from faster_polars.graph.records import Records

_SAMPLE = 3000
_CONTAINED_FROM = 0.8
_OVERLAP_FROM = 0.1
_MOST_NEIGHBOURS = 200
_MOST_COMPARISONS = 40


@dataclass(frozen=True, eq=False)
class Design:
    """The comparisons, each with a grader that has read all the records.

    `headline` is the one that names the record, if any does: those who differ in it and agree
    in much else are relatives or neighbours. `alone` says that no other property tells much.
    """

    comparisons: list[Comparison]
    comparators: list[Comparator]
    distinctive: list[bool]
    headline: int | None
    alone: bool
    #: Where the headline is a title: the comparison that holds the year of the work, if one does.
    year: int | None
    people: bool

    def levels(self, left: Ints, right: Ints) -> Ints:
        """One row per comparison, one column per pair."""
        pairs = zip(self.comparisons, self.comparators, strict=True)
        rows = [comparison.levels(comparator, left, right) for comparison, comparator in pairs]
        return np.array(rows, np.int16).reshape(len(rows), len(left))


def design(records: Records, numbers: Ints, overrides: Overrides) -> Design:
    rng = np.random.default_rng(0)
    sample = np.sort(rng.choice(numbers, min(len(numbers), _SAMPLE), replace=False))
    own = _own(records, numbers, sample, overrides)
    headline = choose_headline(own, overrides.headline)
    own = _without_recodings(own, headline, overrides)
    own = [each if each is headline else _as_handle(each, own, overrides) for each in own]
    alone = not any(each.distinctive for each in own if each is not headline)
    idle = [each for each in unrelated(own, records, numbers) if each is not headline]
    own = [each for each in own if each not in idle or str(each.sources[0]) in overrides.kinds]
    around = _around(records, sample, overrides, far=alone) if overrides.neighbours else iter(())
    chosen = own + [each for each in around if not any(_repeats(each, mine) for mine in own)]
    chosen.sort(key=lambda each: (each is not headline, -each.entropy, str(each.sources)))
    chosen = chosen[:_MOST_COMPARISONS]
    comparisons, comparators = [], []
    for each in chosen:
        columns = profile(records, numbers, each.sources).get_columns()
        values = KINDS[each.kind].read(columns)
        cuts = overrides.cuts.get(str(each.sources[0])) or difference_cuts(values)
        # With nothing else to go by, a name's repeats are taken for its own duplicates.
        once = alone and each is headline and each.words > 1.5 and each.kind != "code"
        frequencies = values.frequencies(once, phrases=each.kind in ("text", "person") and not once)
        comparisons.append(Comparison(each.sources, each.kind, frequencies, cuts))
        comparators.append(comparisons[-1].comparator(values))
    distinctive = [
        each.distinctive and not each.sources[0].path and each.words < PROSE_FROM for each in chosen
    ]
    years = [at for at, comparator in enumerate(comparators) if are_years(comparator.values)]
    year = years[0] if len(years) == 1 and headline and headline.kind == "text" else None
    people = headline is not None and headline.kind == "person"
    return Design(
        comparisons, comparators, distinctive, 0 if headline else None, alone, year, people
    )


def _own(records: Records, numbers: Ints, sample: Ints, overrides: Overrides) -> list[Content]:
    names = sorted(name for name in records.properties if name not in overrides.ignore)
    frame = profile(records, sample, map(ProfileColumn, names))
    found = []
    for name in names:
        kind = overrides.kinds.get(name)
        content = describe(ProfileColumn(name), frame[name], kind)
        if content and (kind or not _is_serial(content, records, numbers)):
            found.append(content)
    free = [each for each in found if str(each.sources[0]) not in overrides.kinds]
    names_only = [each for each in free if each.kind in ("name", "person")]
    groups = [[each] for each in found]
    for position, a in enumerate(names_only):
        for b in names_only[:position]:
            if _are_one(a, b, records, numbers):
                first, second = (next(g for g in groups if each in g) for each in (a, b))
                if first is not second:
                    first += second
                    groups.remove(second)
    return [group[0] if len(group) == 1 else _pooled(group, frame) for group in groups]


def _without_recodings(
    own: Sequence[Content], headline: Content | None, overrides: Overrides
) -> list[Content]:
    """Keep one of the columns that say the same, as an age and a year of birth do."""
    kept: list[Content] = []
    for each in sorted(own, key=lambda each: (each is not headline, -each.filled)):
        asked = str(each.sources[0]) in overrides.kinds
        if asked or not any(is_recoding(each, other) for other in kept if other is not headline):
            kept.append(each)
    return kept


def _as_handle(content: Content, own: Sequence[Content], overrides: Overrides) -> Content:
    if content.kind != "code" or str(content.sources[0]) in overrides.kinds:
        return content
    names = (each for each in own if each.kind in ("name", "person"))
    is_handle = any(is_made_from(content, name) for name in names)
    return replace(content, kind="handle") if is_handle else content


def _is_serial(content: Content, records: Records, numbers: Ints) -> bool:
    """Whole numbers that never repeat and leave few gaps: a row's key, whose order may leak."""
    name = str(content.sources[0])
    if not records.properties[name].is_integer() or content.variety < 1:
        return False
    column = records.column(name).gather(numbers).drop_nulls().cast(pl.Float64).to_numpy()
    return len(np.unique(column)) == len(column) and np.ptp(column) < 2 * len(column)


def _are_one(a: Content, b: Content, records: Records, numbers: Ints) -> bool:
    """Whether two columns of names are parts of one name.

    Then one holds the other, or they get swapped, or many values serve in both, as Thomas does.
    """
    if max(containment(a.values, b.values)) >= _CONTAINED_FROM:
        return min(a.entropy, b.entropy) >= 0.4 * max(a.entropy, b.entropy)
    overlap = min(_share_among(a.values, b.values), _share_among(b.values, a.values))
    if not overlap or (overlap >= _OVERLAP_FROM and "person" in (a.kind, b.kind)):
        return bool(overlap)
    frame = profile(records, numbers[:100_000], a.sources + b.sources)
    frame = frame.select(pl.all().cast(pl.String).str.to_lowercase()).drop_nulls()
    frame = frame.select(x=pl.nth(0), y=pl.nth(1)).filter(pl.col("x") != pl.col("y"))
    counts = frame.group_by("x", "y").len()
    crossed = len(counts.join(counts, left_on=["x", "y"], right_on=["y", "x"])) / 2
    return crossed >= max(1 + (len(counts) > 1000), 0.02 * len(counts.filter(pl.col("len") > 1)))


def _share_among(a: Values, b: Values) -> float:
    """The share of a's filled rows whose value b has somewhere."""
    return float(a.holders[a.texts.is_in(b.texts.implode()).to_numpy()].sum() / a.holders.sum())


def _pooled(group: Sequence[Content], frame: pl.DataFrame) -> Content:
    sources = tuple(sorted((each.sources[0] for each in group), key=str))
    values = as_words([frame[str(source)] for source in sources])
    fullest = max(group, key=lambda each: (each.entropy, str(each.sources)))
    given = max(each.given_names for each in group)
    kind = "person" if any(each.kind == "person" for each in group) else "name"
    words = float(np.average(values.sizes, weights=values.holders))
    changed = replace(fullest, sources=sources, values=values, words=words)
    return replace(changed, kind=kind, given_names=given)


def _around(records: Records, sample: Ints, overrides: Overrides, far: bool) -> Iterator[Content]:
    """A comparison for each kind of neighbour; if `far`, for the neighbours' neighbours too."""
    graph, nodes = records.graph, records.nodes[sample]
    types = [name for name in graph.types if name not in overrides.ignore]
    steps = [Step(name, outgoing) for name in types for outgoing in (True, False)]
    paths: list[tuple[Step, ...]] = [(step,) for step in steps]
    for path in paths:
        rows, ends = follow(graph, nodes, path)
        if not len(rows) or len(rows) > _MOST_NEIGHBOURS * len(distinct(rows)):
            continue
        if far and len(path) == 1:
            paths += [(*path, step) for step in steps]
        tables = [graph.node_tables[i] for i in tables_holding(graph, ends)]
        names = {name for t in tables for name, dtype in t.properties.items() if dtype == pl.String}
        sources = [ProfileColumn(name, path) for name in sorted(names - overrides.ignore)]
        frame = profile(records, sample, [*sources, ProfileColumn(None, path)])
        described = (describe(source, frame[str(source)]) for source in sources)
        worded = [each for each in described if each and each.kind in WORDED]
        itself = describe(ProfileColumn(None, path), frame[str(ProfileColumn(None, path))], "set")
        if itself is None:
            continue
        # A neighbour's name says all that its identity does, unless many neighbours share it.
        reached = len(distinct(ends))
        named = [e for e in worded if _variety(frame[str(e.sources[0])]) >= reached / 2]
        mirrors = [each for source in sources if (each := _as_words(source, frame))]
        best = max(named, key=lambda each: each.entropy, default=itself)
        yield replace(best, mirrors=tuple(mirrors))


def _as_words(source: ProfileColumn, frame: pl.DataFrame) -> Content | None:
    return describe(source, frame[str(source)], "text")


def _variety(lists: pl.Series) -> int:
    return lists.explode(empty_as_null=False).drop_nulls().n_unique()


def _repeats(neighbour: Content, own: Content) -> bool:
    """Whether the neighbours were made from a property, and would only count it twice."""
    mirrored = (containment(each.values, own.values) for each in neighbour.mirrors)
    return any(min(shares) >= _CONTAINED_FROM for shares in mirrored)
