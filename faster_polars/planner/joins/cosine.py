"""TF-IDF joins: a sparse product in tiles, of whole vectors or of their rare terms."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from faster_polars.core.arrays import Floats, Ints
from faster_polars.planner.joins import postings, tiles, top
from faster_polars.planner.joins.base import Bound, Method, Side, Tile
from faster_polars.planner.joins.l2_bounds import LEVELS, Tails, tails_of, token_levels
from faster_polars.planner.joins.postings import Inverted, Product, Rows
from faster_polars.planner.joins.samples import samples
from faster_polars.rules.tfidf import Model, angle

# For the estimate: a usual score of a value's last wanted partner.
_USUAL_FLOOR = 0.4
_SAMPLED_ROWS = 24

_SECONDS_PER_MEETING = 1.4e-8
_SECONDS_PER_TAIL_TERM = 5e-8
_SECONDS_PER_CHECKED_TERM = 2e-8


def methods(left: Side, right: Side | None, bound: Bound) -> list[Method]:
    """The whole product and the prefix-filtered one, or for `top`, the one that finds the best."""
    few, others, scale = samples(left, right)
    a, b = postings.rows_of(few, others, bound.model)
    fixed = postings.preparing(left, right, bound.model, b)
    own, indexed = _tails(few, others, bound.model, a, b)
    terms = len(a.tokens) / len(a.norms)
    filtering = fixed * 0.3 + terms * len(left) * _SECONDS_PER_TAIL_TERM
    checking = terms * _SECONDS_PER_CHECKED_TERM

    def multiplying(probes: Rows, index: Rows) -> float:
        return postings.meetings(probes, index, a is b) * scale * _SECONDS_PER_MEETING

    if bound.top:
        cost = multiplying(own.cut(max(bound.limit, _USUAL_FLOOR))[0], b)
        places: int = min(bound.top, len(right or left))
        cost += filtering + len(left) * places * 10 * checking
        run = partial(_best, left, right, bound, places)
        return [Method("top sparse product", fixed + cost * (2 if right else 1), run)]

    # Pairs that come near the limit get past the filter, and are checked one by one.
    rows = min(_SAMPLED_ROWS, len(a.norms))
    cosines = (own.unit.matrix[:: len(a.norms) // rows][:rows] @ indexed.unit.matrix.T).data
    near = max(int(np.count_nonzero(cosines >= 0.8 * bound.limit)) - rows * (a is b), 0)
    share = 0.55 if right is None else 1
    filtered = multiplying(own.cut(bound.limit)[0], indexed.cut(bound.limit)[0])
    filtered += near * len(a.norms) / rows * scale * checking
    return [
        Method(
            "sparse product", fixed + share * multiplying(a, b), partial(_whole, left, right, bound)
        ),
        Method(
            "prefix-filtered sparse product",
            fixed + filtering + share * filtered,
            partial(_filtered, left, right, bound),
        ),
    ]


def _whole(left: Side, right: Side | None, bound: Bound) -> Iterator[Tile]:
    """Whole-number products are exact, so no pair needs a second look."""
    a, b = postings.rows_of(left, right, bound.model)
    other = right or left
    index = other.kept(("inverted", bound.model), partial(Inverted, b))
    lengths = other.kept(("lengths", bound.model), lambda: np.sqrt(b.norms))
    needed = np.sqrt(a.norms) * bound.limit * (1 - 1e-9)

    def finish(product: Product) -> Tile:
        near = product.values >= product.each(needed) * lengths.take(product.columns)
        i, j, dots = product.where(near)
        scores = angle(dots, a.norms[i], b.norms[j])
        return tiles.select(Tile(i, j, scores), (scores >= bound.limit) & ((i < j) | (a is not b)))

    yield from index.products(a, finish)


def _tails(left: Side, right: Side | None, model: Model, a: Rows, b: Rows) -> tuple[Tails, Tails]:
    other = right or left
    levels = other.kept(("levels", model), partial(token_levels, b))
    indexed = other.kept(("tails", model), partial(tails_of, b, levels))
    return indexed if a is b else tails_of(a, levels), indexed


def _filtered(left: Side, right: Side | None, bound: Bound) -> Iterator[Tile]:
    a, b = postings.rows_of(left, right, bound.model)
    own, indexed = _tails(left, right, bound.model, a, b)

    def invert() -> tuple[Inverted, Ints]:
        prefixes, starts = indexed.cut(bound.limit)
        return Inverted(prefixes), starts

    index, index_starts = (right or left).kept(("prefixes", bound.model, bound.limit), invert)
    probes, starts = (index.rows, index_starts) if a is b else own.cut(bound.limit)
    limits = np.full(len(left), bound.limit)
    longest = float(np.take_along_axis(indexed.lengths, index_starts[:, None], 1).max())
    least = _lowered(a, limits)
    tail = np.take_along_axis(own.lengths, starts[:, None], 1)[:, 0]
    needed = least - np.maximum(tail, np.float32(longest))

    def finish(product: Product) -> Tile:
        i, j, partial_sums = product.where(product.values >= product.each(needed))
        # Shared terms outside the two prefixes lie past the start of the earlier tail.
        level = np.minimum(starts[i], index_starts[j])
        near = partial_sums + own.lengths[i, level] * indexed.lengths[j, level] >= least[i]
        kept = np.flatnonzero(near & (i < j) if a is b else near)
        i, j = i[kept], j[kept]
        scores = postings.cosines(a, b, i, j)
        return tiles.select(Tile(i, j, scores), scores >= bound.limit)

    yield from index.products(probes, finish)


def _lowered(rows: Rows, limits: Floats) -> Floats:
    """The limits, less the most that summing in single precision can lose."""
    return (limits - 1e-5 - 1.2e-7 * np.diff(rows.bounds)).astype(np.float32)


class _Search:
    """Each left vector's search for the right ones that reach a limit of its own."""

    def __init__(self, left: Side, right: Side | None, bound: Bound, places: int) -> None:
        self._a, self._b = postings.rows_of(left, right, bound.model)
        self._own, self._indexed = _tails(left, right, bound.model, self._a, self._b)
        invert = partial(Inverted, self._indexed.unit)
        self._index = (right or left).kept(("unit inverted", bound.model), invert)
        self.limits = np.maximum(top.floors(self._a, self._b, self._index, places), bound.limit)

    def run(self) -> Iterator[Tile]:
        a, b = self._a, self._b
        probes, starts = self._own.cut(self.limits)
        least = _lowered(a, self.limits)
        tail = np.take_along_axis(self._own.lengths, starts[:, None], 1)[:, 0]
        needed, lengths = least - tail, self._indexed.lengths.reshape(-1)

        def finish(product: Product) -> Tile:
            i, j, partial_sums = product.where(product.values >= product.each(needed))
            rest = tail[i] * lengths.take(j * np.int64(LEVELS + 1) + starts[i])
            kept = np.flatnonzero(partial_sums + rest >= least[i])
            i, j = i[kept], j[kept]
            scores = postings.cosines(a, b, i, j)
            return tiles.select(Tile(i, j, scores), scores >= self.limits[i])

        return self._index.products(probes, finish)


def _best(left: Side, right: Side | None, bound: Bound, places: int) -> Iterator[Tile]:
    """A pair that both of its values find comes from the left one, or from the earlier one."""
    forward = _Search(left, right, bound, places)
    for tile in forward.run():
        i, j, scores = tile
        yield tile if right else tiles.select(tile, (i < j) | (scores < forward.limits[j]))
    if right:
        for j, i, scores in _Search(right, left, bound, places).run():
            yield tiles.select(Tile(i, j, scores), scores < forward.limits[i])
