"""The records that two lists plainly share, and how well any two columns agree on them."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from faster_polars.io.alignment.sample import Column

_MOST_PAIRS = 150
# A word in more rows of a list than this finds no pairs.
_RARE_UP_TO = 5


@dataclass(frozen=True)
class Overlap:
    """Pairs of rows, one of each list, that are probably one record. Columns come in that order."""

    pairs: list[tuple[int, int]]

    def flipped(self) -> "Overlap":
        return Overlap([(j, i) for i, j in self.pairs])

    def support(self, a: Column, b: Column) -> int:
        """The number of pairs with a value in both columns."""
        return sum(1 for i, j in self.pairs if a.cells[i] and b.cells[j])

    def agreement(self, parts: Sequence[Column], b: Column) -> float:
        """How much more alike the parts, taken together, and b are on the pairs than by chance."""
        rows = [(i, j) for i, j in self.pairs if b.cells[j] and any(p.cells[i] for p in parts)]
        if not rows:
            return 0.0
        strangers = [(i, j) for (i, _), (_, j) in zip(rows, rows[1:] + rows[:1], strict=True)]
        found = fmean(_similarity(parts, i, b, j) for i, j in rows)
        chance = fmean(_similarity(parts, i, b, j) for i, j in strangers) if len(rows) > 1 else 0
        # A column that few of the pairs fill may agree by accident.
        trust = min(1.0, len(rows) / min(3, len(self.pairs)))
        return trust * max(found - chance, 0.0) / max(1 - chance, 0.5)

    def position(self, part: Column, whole: Column) -> float | None:
        """Where the part's words stand in the whole, on average. None if it mostly lacks them."""
        cells = [(part.cells[i], whole.cells[j]) for i, j in self.pairs]
        cells = [(few, many) for few, many in cells if few and many]
        places = [
            fmean(found) / len(many)
            for few, many in cells
            if (found := [many.index(word) for word in few if word in many])
        ]
        return fmean(places) if 2 * len(places) > len(cells) else None


def find_overlap(left: Sequence[Column], right: Sequence[Column]) -> Overlap:
    """The rows that are each other's nearest by TF-IDF over rare words, in whatever columns."""
    rows = [_row_words(left), _row_words(right)]
    holders: list[dict[str, list[int]]] = [defaultdict(list), defaultdict(list)]
    for side, found in zip(rows, holders, strict=True):
        for row, words in enumerate(side):
            for word in words:
                found[word].append(row)
    total = len(rows[0]) + len(rows[1])
    weights = {
        word: math.log(1 + total / (len(holders[0][word]) + len(holders[1][word])))
        for word in sorted(holders[0].keys() & holders[1].keys())
    }
    rare: Counter[tuple[int, int]] = Counter()
    for word in weights:
        if max(len(holders[0][word]), len(holders[1][word])) <= _RARE_UP_TO:
            rare.update((i, j) for i in holders[0][word] for j in holders[1][word])
    scores = {
        (i, j): math.fsum(weights[word] for word in rows[0][i] & rows[1][j])
        / (len(rows[0][i]) * len(rows[1][j])) ** 0.25
        for (i, j), _ in rare.most_common(20 * _MOST_PAIRS)
    }
    pairs: dict[int, int] = {}
    for i, j in sorted(scores, key=lambda pair: (-scores[pair], pair)):
        if len(pairs) < _MOST_PAIRS and i not in pairs and j not in pairs.values():
            pairs[i] = j
    best = max(scores.values(), default=0.0)
    return Overlap([pair for pair in pairs.items() if scores[pair] >= 0.6 * best])


def _row_words(columns: Sequence[Column]) -> list[set[str]]:
    cells = [column.cells for column in columns if column.kind != "counter"]
    return [{word for cell in row for word in cell} for row in zip(*cells, strict=True)]


def _similarity(parts: Sequence[Column], i: int, b: Column, j: int) -> float:
    words = {word for part in parts for word in part.cells[i]}
    shared = 2 * len(words.intersection(b.cells[j])) / (len(words) + len(b.cells[j]))
    x, y = parts[0].numbers[i], b.numbers[j]
    if len(parts) == 1 and x and y and abs(x - y) <= 0.15 * max(abs(x), abs(y)):
        return max(shared, 0.7)
    return shared
