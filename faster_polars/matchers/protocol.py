"""What a matcher is given, and what it gives back."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import polars as pl

from faster_polars.core.arrays import Floats, Ints, components, distinct
from faster_polars.core.errors import MatcherError
from faster_polars.core.linkage import UNSCORED_WEIGHT
from faster_polars.graph.model import Graph
from faster_polars.graph.records import Records
from faster_polars.rules.rulefile import Rules

MATCH_FROM = 0.5
MODEL_ADVICE = "Give a model.json that a run wrote, or fit a new model."


class Pairs:
    """A batch of candidates, for which a matcher returns one boolean or 0..1 score each.

    `left` and `right` are row-aligned frames of the two nodes: `id`, `label` and the properties.
    `evidence` has each pair's `weight` and `rules`. The left id is always the smaller one.

    >>> import faster_polars as fp
    >>> table = pl.DataFrame({"id": [1, 2, 3], "town": ["Ely", "Ely", "York"]})
    >>> rules = '[rules.all]\\ncypher = "MATCH (x:Record), (y:Record) RETURN x, y"'
    >>> same_town = lambda pairs: pairs.left["town"] == pairs.right["town"]
    >>> sorted(fp.resolve(table, rules, matcher=same_town).entities["member_ids"].to_list())
    [[1, 2], [3]]
    """

    def __init__(
        self, records: Records, left: Ints, right: Ints, evidence: Callable[[], pl.DataFrame]
    ) -> None:
        self._records, self._left, self._right = records, left, right
        self._evidence = evidence

    def __len__(self) -> int:
        return len(self._left)

    @cached_property
    def left(self) -> pl.DataFrame:
        return self._records.frame(self._left)

    @cached_property
    def right(self) -> pl.DataFrame:
        return self._records.frame(self._right)

    @cached_property
    def evidence(self) -> pl.DataFrame:
        return self._evidence()


Matcher = Callable[[Pairs], Any]


def record_numbers(pairs: Pairs) -> tuple[Ints, Ints]:
    """The pairs as numbers of `Context.records`, for matchers that need no frames."""
    return pairs._left, pairs._right


@dataclass(frozen=True)
class Context:
    """What a built-in matcher may learn from. Nothing here depends on the demand.

    `in_scope` lists the records being resolved, ascending. `candidates` gives the unpruned
    candidates that touch some of them (or, for None, all), each once, as `left < right`.
    """

    records: Records
    in_scope: Ints
    rules: Rules
    candidates: Callable[[Ints | None], tuple[Ints, Ints]]
    clustering: str = "auto"


def label_groups(
    context: Context, left: Ints, right: Ints
) -> Iterator[tuple[tuple[str, ...], Ints]]:
    """The labels that these candidates connect, group by group, with their records in scope."""
    scope = context.in_scope
    if not len(scope):
        return
    names = context.records.labels(scope)
    label = names.rank("dense").to_numpy().astype(np.int32) - 1
    ends = (label[np.searchsorted(scope, end)] for end in (left, right))
    group = components(int(label.max()) + 1, *ends)[label]
    for number in distinct(group):
        yield tuple(names.filter(group == number).unique().sort()), scope[group == number]


@dataclass(frozen=True)
class Clustering:
    """Average-link clustering, which a matcher asks for in its attribute `clustering`.

    Attributes:
        lists: For some records, the bit of each one's list if an entity has one record of it.
        least: For some records, the least mean score at which their clusters merge.
        has_identical: Whether a score of 1 means identical records, which always merge.
        unscored_weight: What a pair that is no candidate weighs, as a score of 0, in a mean.
    """

    lists: Callable[[Ints], Ints] | None = None
    least: Callable[[Ints], Floats] | None = None
    has_identical: bool = False
    unscored_weight: float = UNSCORED_WEIGHT


@dataclass(frozen=True)
class Inputs:
    """What the user gave a matcher. Each is None unless the matcher's entry reads it.

    `truth` has each record's entity. `labels` has record numbers `left` and `right`, and `same`.
    """

    truth: Ints | None = None
    labels: pl.DataFrame | None = None
    language_model: str | None = None
    endpoint: str | None = None


@dataclass(frozen=True)
class PreparedMatcher:
    """A matcher that is ready to score. A `cheap` one may be given pairs that are never needed.

    `identity` changes whenever its verdict on two unchanged records might. A `transitive` one that
    matches a with b, and b with c, matches a with c.
    """

    name: str
    matcher: Matcher
    identity: Callable[[], bytes]
    cheap: bool = False
    transitive: bool = False
    #: Whether it prepares each record of a batch, so that a record's pairs are best kept together.
    prepares_records: bool = False


class FittedModel(Protocol):
    """What a matcher learned."""

    def bind(self, context: Context) -> Matcher:
        """The matcher for these records, which need not be those that the model was fitted to."""

    def to_json(self) -> str:
        """The text of model.json: an object whose key `matcher` is the matcher's name."""


def digest(*columns: pl.Series) -> bytes:
    """A hash of the columns' content, for a matcher's identity."""
    result = hashlib.sha256()
    for column in columns:
        result.update(column.hash().to_numpy().tobytes())
    return result.digest()


def neighbours_digest(graph: Graph) -> bytes:
    """For a matcher that looks at neighbours, any edit of a graph may change its verdicts."""
    parts = [*graph.node_tables, *graph.edge_tables] if graph.edge_tables else []
    return digest(*(part.table.column(name) for part in parts for name in part.table.schema))  # type: ignore[attr-defined]


def as_scores(result: Any, pairs: Sequence[Any] | Pairs, name: str, missing: float = 0) -> Floats:
    """Check a matcher's answer. By default, a missing value counts as no match."""
    advice = "Return one boolean, or one score from 0 to 1, for each pair."
    if isinstance(result, pl.DataFrame) and result.width == 1:
        result = result.to_series()
    if isinstance(result, pl.Series) and (result.dtype == pl.Boolean or result.dtype.is_numeric()):
        result = result.cast(pl.Float64).to_numpy()
    try:
        values = np.asarray(list(result) if hasattr(result, "__next__") else result)
        if values.dtype.kind not in "biufO" or values.ndim != 1:
            raise TypeError
        scores = values.astype(np.float64)
    except (TypeError, ValueError):
        shown = " ".join(repr(result).split())[:80]
        raise MatcherError(f"The matcher {name} returned `{shown}`. {advice}") from None
    if len(scores) != len(pairs):
        raise MatcherError(
            f"The matcher {name} returned {len(scores):,} values for {len(pairs):,} pairs. {advice}"
        )
    scores[np.isnan(scores)] = missing
    if len(wrong := scores[(scores < 0) | (scores > 1)]):
        raise MatcherError(f"The matcher {name} returned the score {wrong[0]:g}. {advice}")
    return scores
