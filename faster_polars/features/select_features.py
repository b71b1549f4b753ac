"""Choose the comparisons from what the properties and the neighbours hold, not from their names."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints, distinct
from faster_polars.core.memo import memoized
from faster_polars.features import content, detection, neighbours
from faster_polars.features.comparators.basic import Comparator
from faster_polars.features.comparison import KINDS, Comparison
from faster_polars.features.content import (
    DESCRIPTION_WORDS,
    TEXT_KINDS,
    Content,
    containment,
    describe,
)
from faster_polars.features.identifying_field import choose_identifying
from faster_polars.features.measurements import uninformative_measurements
from faster_polars.features.neighbours import PathLimits, ProfileColumn, read_columns
from faster_polars.features.overrides import Overrides
from faster_polars.features.pair_features import PairFeatures
from faster_polars.features.profile import sample_of
from faster_polars.features.shortlist import shortlist
from faster_polars.features.values import Values, as_words
from faster_polars.graph.model import Graph
from faster_polars.graph.records import Records

_SAMPLE, _COUNTED = 3000, 60_000
_OF_MANY_ITEMS = ("text", "people", "set")
_CONTAINED_FROM = 0.8
_OVERLAP_FROM = 0.1
_PATHS = PathLimits(most_ends=200)
_DIFFERENCE_QUANTILES = (0.0002, 0.002, 0.01, 0.04, 0.12, 0.3)
_MOST_COMPARISONS = 40


@dataclass(frozen=True, eq=False)
class SelectedFeatures:
    """The chosen features, and the role of each comparison, by position.

    Records that differ in the `identifying` field and agree in much else are related, not equal.
    With `identifying_only`, no other property is distinctive.
    """

    features: PairFeatures
    #: Each comparison's values, of all the records or of those whose words were counted.
    counted: list[Comparator]
    distinctive: list[bool]
    identifying: int | None
    identifying_only: bool
    #: Where the identifying field is a title: the comparison of the work's year, if there is one.
    year: int | None
    #: Whether the identifying field is a person's name.
    people: bool


def select_features(records: Records, numbers: Ints, overrides: Overrides) -> SelectedFeatures:
    """The comparisons for these records. The same records give the same ones."""
    if len(numbers) < len(records) or overrides.kinds:
        return _select(records, numbers, overrides)
    return _of_all(
        records.graph, records, overrides.ignore, overrides.neighbours, overrides.identifying
    )


@memoized
def _of_all(
    graph: Graph, records: Records, ignore: frozenset[str], neighbours: bool, name: str | None
) -> SelectedFeatures:
    """Suggestion and the matcher ask for the same."""
    numbers = np.arange(len(records), dtype=np.int32)
    return _select(records, numbers, Overrides(ignore, neighbours, name, {}, {}))


def _select(records: Records, numbers: Ints, overrides: Overrides) -> SelectedFeatures:
    rng = np.random.default_rng(0)
    sample = np.sort(rng.choice(numbers, min(len(numbers), _SAMPLE), replace=False))
    own = _properties(records, numbers, sample, overrides)
    identifying = choose_identifying(own, overrides.identifying)
    own = _without_recodings(own, identifying, overrides)
    own = [each if each is identifying else _as_handle(each, own, overrides) for each in own]
    only = not any(each.distinctive for each in own if each is not identifying)
    noise = [e for e in uninformative_measurements(own, records, numbers) if e is not identifying]
    own = [each for each in own if each not in noise or each.name in overrides.kinds]
    if overrides.neighbours:
        own = [*own, *_neighbours(records, sample, overrides, own, two_steps=only)]
    own.sort(key=lambda each: (each is not identifying, -each.entropy, str(each.sources)))
    chosen = own[:_MOST_COMPARISONS]
    some = numbers if only else sample_of(numbers, _COUNTED)
    comparisons, comparators = [], []
    for each in chosen:
        # A sample shows which names and codes are common, but not which words of a text are rare.
        rows = numbers if each.kind in _OF_MANY_ITEMS else some
        values = KINDS[each.kind].read(read_columns(records, rows, each.sources).get_columns())
        cuts = overrides.cuts.get(each.name) or _cuts(values)
        # If a name is all there is, count it once: its repeats are probably duplicates.
        once = each.words > 1.5 and each.kind != "code" and only and each is identifying
        frequencies = values.frequencies(once, phrases=each.kind in ("text", "person") and not once)
        comparisons.append(Comparison(each.sources, each.kind, frequencies, cuts))
        comparators.append(comparisons[-1].comparator(values))
    distinctive = [
        each.distinctive and not each.sources[0].path and each.words < DESCRIPTION_WORDS
        for each in chosen
    ]
    years = [at for at, each in enumerate(comparators) if content.are_years(each.values)]
    year = years[0] if len(years) == 1 and identifying and identifying.kind == "text" else None
    people = identifying is not None and identifying.kind == "person"
    features = PairFeatures(records, numbers, comparisons, comparators if some is numbers else ())
    at = 0 if identifying else None
    return SelectedFeatures(features, comparators, distinctive, at, only, year, people)


def _cuts(values: Values) -> tuple[float, ...]:
    if values.numbers is None or len(values.numbers) < 3:
        return ()
    numbers = values.numbers[values.codes[values.codes >= 0]]
    return detection.difference_bands(numbers, _DIFFERENCE_QUANTILES, draws=50_000, digits=2)


def _properties(
    records: Records, numbers: Ints, sample: Ints, overrides: Overrides
) -> list[Content]:
    wanted = {*shortlist(records), *overrides.kinds, overrides.identifying}
    names = sorted(n for n in records.properties if n in wanted and n not in overrides.ignore)
    frame = read_columns(records, sample, map(ProfileColumn, names))
    found = []
    for name in names:
        kind = overrides.kinds.get(name)
        each = describe(ProfileColumn(name), frame[name], kind)
        if each and (kind or not _is_serial(each, records, numbers)):
            found.append(each)
    free = [each for each in found if each.name not in overrides.kinds]
    names_only = [each for each in free if each.kind in ("name", "person")]
    groups = [[each] for each in found]
    for position, a in enumerate(names_only):
        for b in names_only[:position]:
            if _are_one_name(a, b, records, numbers):
                first, second = (next(g for g in groups if each in g) for each in (a, b))
                if first is not second:
                    first += second
                    groups.remove(second)
    return [group[0] if len(group) == 1 else _pooled(group, frame) for group in groups]


def _without_recodings(
    own: Sequence[Content], identifying: Content | None, overrides: Overrides
) -> list[Content]:
    """Keep one of the columns that say the same, as an age and a year of birth do."""
    kept: list[Content] = []
    for each in sorted(own, key=lambda each: (each is not identifying, -each.filled)):
        asked = each.name in overrides.kinds
        if asked or not any(
            content.is_recoding(each, other) for other in kept if other is not identifying
        ):
            kept.append(each)
    return kept


def _as_handle(code: Content, own: Sequence[Content], overrides: Overrides) -> Content:
    if code.kind != "code" or code.name in overrides.kinds:
        return code
    is_handle = any(content.is_made_from(code, e) for e in own if e.kind in ("name", "person"))
    return replace(code, kind="handle") if is_handle else code


def _is_serial(column: Content, records: Records, numbers: Ints) -> bool:
    """Whether it holds whole numbers that never repeat and leave few gaps."""
    if not records.properties[column.name].is_integer() or column.variety < 1:
        return False
    whole = records.column(column.name).gather(numbers).drop_nulls().cast(pl.Float64)
    return detection.is_row_key(whole, whole.to_numpy(), span=2 * len(whole) - 1)


def _are_one_name(a: Content, b: Content, records: Records, numbers: Ints) -> bool:
    """Whether two columns of names are parts of one name.

    Then one holds the other, or they get swapped, or many values serve in both, as Thomas does.
    """
    if max(containment(a.values, b.values)) >= _CONTAINED_FROM:
        return min(a.entropy, b.entropy) >= 0.4 * max(a.entropy, b.entropy)
    overlap = min(_share_among(a.values, b.values), _share_among(b.values, a.values))
    if not overlap or (overlap >= _OVERLAP_FROM and "person" in (a.kind, b.kind)):
        return bool(overlap)
    frame = read_columns(records, numbers[:100_000], a.sources + b.sources)
    frame = frame.select(pl.all().cast(pl.String).str.to_lowercase()).drop_nulls()
    frame = frame.select(x=pl.nth(0), y=pl.nth(1)).filter(pl.col("x") != pl.col("y"))
    counts = frame.group_by("x", "y").len()
    crossed = len(counts.join(counts, left_on=["x", "y"], right_on=["y", "x"])) / 2
    return crossed >= max(1 + (len(counts) > 1000), 0.02 * len(counts.filter(pl.col("len") > 1)))


def _share_among(a: Values, b: Values) -> float:
    """The share of a's filled rows whose value b has somewhere."""
    return float(a.counts[detection.shared_values(a.texts, b.texts)].sum() / a.counts.sum())


def _pooled(group: Sequence[Content], frame: pl.DataFrame) -> Content:
    sources = tuple(sorted((each.sources[0] for each in group), key=str))
    values = as_words([frame[str(source)] for source in sources])
    fullest = max(group, key=lambda each: (each.entropy, str(each.sources)))
    given = max(each.given_names for each in group)
    kind = "person" if any(each.kind == "person" for each in group) else "name"
    words = float(np.average(values.sizes, weights=values.counts))
    pooled = replace(fullest, sources=sources, values=values, words=words)
    return replace(pooled, kind=kind, given_names=given)


def _neighbours(
    records: Records, sample: Ints, overrides: Overrides, own: Sequence[Content], two_steps: bool
) -> Iterator[Content]:
    """A column for each path, unless its ends repeat one of the record's `own` properties."""
    graph, nodes = records.graph, records.nodes[sample]
    steps = [each for each in neighbours.all_steps(graph) if each.type not in overrides.ignore]
    for path, _, ends in neighbours.find_paths(graph, nodes, steps, two_steps, _PATHS):
        tables = [graph.node_tables[i] for i in neighbours.tables_holding(graph, ends)]
        names = {name for t in tables for name, dtype in t.properties.items() if dtype == pl.String}
        sources = [ProfileColumn(name, path) for name in sorted(names - overrides.ignore)]
        frame = read_columns(records, sample, [*sources, ids := ProfileColumn(None, path)])
        texts = [each for source in sources if (each := describe(source, frame[str(source)]))]
        overlaps = (min(containment(text.values, mine.values)) for text in texts for mine in own)
        itself = describe(ids, frame[str(ids)], "set")
        if itself is None or any(each >= _CONTAINED_FROM for each in overlaps):
            continue
        # A neighbour's name says all that its identity does, unless many neighbours share it.
        least = len(distinct(ends)) / 2
        named = (e for e in texts if e.kind in TEXT_KINDS and _variety(frame[e.name]) >= least)
        yield max(named, key=lambda e: e.entropy, default=itself)


def _variety(lists: pl.Series) -> int:
    return lists.explode(empty_as_null=False).drop_nulls().n_unique()
