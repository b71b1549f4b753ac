"""Which columns of two lists hold the same thing."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from rapidfuzz import fuzz

from faster_polars.io.alignment.overlap import Overlap, find_overlap
from faster_polars.io.alignment.sample import Column


@dataclass(frozen=True)
class Link:
    """Several columns on one side are the parts of the one on the other, in their order there."""

    left: tuple[Column, ...]
    right: tuple[Column, ...]
    score: float

    def flipped(self) -> "Link":
        return Link(self.right, self.left, self.score)


def link_columns(left: Sequence[Column], right: Sequence[Column]) -> list[Link]:
    """Pair the columns off, best first, then look for parts among those that are left."""
    overlap = find_overlap(left, right)
    scored = [Link((a,), (b,), _score(a, b, overlap)) for a in left for b in right]
    links: list[Link] = []
    taken: set[Column] = set()
    for link in sorted(scored, key=lambda link: -link.score):
        if link.score > 0 and taken.isdisjoint(link.left + link.right):
            links.append(link)
            taken.update(link.left + link.right)
    links = _with_parts(links, left, right, overlap)
    links = _with_parts([link.flipped() for link in links], right, left, overlap.flipped())
    return [link.flipped() for link in links]


def _score(a: Column, b: Column, overlap: Overlap) -> float:
    """The sum of the evidence, or 0 where no piece of it is enough."""
    kinds, heading = {a.kind, b.kind}, _heading_similarity(a, b)
    if heading < 1 and ("empty" in kinds or ("email" in kinds and len(kinds) > 1)):
        return 0.0
    agreement = overlap.agreement([a], b)
    words, shape = _cosine(a.words, b.words), _cosine(a.shapes, b.shapes)
    shared = len(a.values & b.values)
    recur = shared >= max(5, 0.02 * min(len(a.values), len(b.values)))
    is_refuted = agreement < 0.1 and overlap.support(a, b) >= 5
    is_enough = (
        heading == 1
        or agreement >= (0.6 if "counter" in kinds else 0.35)
        or kinds in ({"email"}, {"phone"})
        or (kinds == {"text"} and words >= (0.8 if is_refuted else 0.3) and shape >= 0.5)
        or (kinds == {"text"} and recur and not is_refuted)
        or (heading >= 0.6 and "counter" not in kinds and shape >= 0.5 and not is_refuted)
    )
    return 2 * agreement + words + 0.5 * shape + heading if is_enough else 0.0


def _heading_similarity(a: Column, b: Column) -> float:
    """1 for headings that differ only in case and punctuation; 0 for unrelated ones."""
    x, y = "".join(a.heading), "".join(b.heading)
    if a.name == b.name or (x and x == y):
        return 1.0
    if [word for word in a.heading + b.heading if word.isdigit()][1:]:
        return 0.0  # Numbered headings, such as `column_1` and `column_2`, say nothing.
    if min(len(x), len(y)) >= 3 and (x in y or y in x):
        return 0.7
    ratio = fuzz.ratio("".join(sorted(a.heading)), "".join(sorted(b.heading))) / 100
    return 0.8 * ratio if x and ratio >= 0.8 else 0.0


def _cosine(a: Counter[str], b: Counter[str]) -> float:
    """Of the counts' square roots, so that a few common words do not decide it."""
    shared = math.fsum(math.sqrt(a[key] * b[key]) for key in a.keys() & b.keys())
    return shared / math.sqrt(a.total() * b.total()) if shared else 0.0


def _with_parts(
    links: list[Link], left: Sequence[Column], right: Sequence[Column], overlap: Overlap
) -> list[Link]:
    """Link a right column to several left ones, where they agree with it better than one does."""
    wholes = [column for column in right if column.kind in ("text", "phone")]
    while True:
        options = []
        for whole in wholes:
            others = [link for link in links if whole not in link.right]
            own = [link for link in links if whole in link.right]
            if any(len(link.left + link.right) > 2 for link in own):
                continue
            taken = {column for link in others for column in link.left}
            free = [c for c in left if c not in taken and c.kind not in ("email", "empty")]
            partner = own[0].left if own else ()
            parts = _parts_by_content(free, partner, whole, overlap)
            if parts := parts or _parts_by_heading(free, partner, whole, overlap):
                link = Link(parts, (whole,), 2 + 2 * overlap.agreement(parts, whole))
                options.append([*others, link])
        if not options:
            return links
        links = max(options, key=lambda option: option[-1].score)


def _parts_by_content(
    free: Sequence[Column], partner: tuple[Column, ...], whole: Column, overlap: Overlap
) -> tuple[Column, ...]:
    places = {c: place for c in free if (place := overlap.position(c, whole)) is not None}
    parts: list[Column] = []
    reached = 0.0
    while rest := [column for column in places if column not in parts]:
        best = max(rest, key=lambda column: overlap.agreement([*parts, column], whole))
        agreement = overlap.agreement([*parts, best], whole)
        if agreement < reached + 0.02:
            break
        parts.append(best)
        reached = agreement
    alone = max((overlap.agreement([c], whole) for c in (*parts, *partner)), default=0.0)
    if len(parts) < 2 or reached < max(0.6, alone + 0.05):
        return ()
    return tuple(sorted(parts, key=places.__getitem__))


def _parts_by_heading(
    free: Sequence[Column], partner: tuple[Column, ...], whole: Column, overlap: Overlap
) -> tuple[Column, ...]:
    """For lists that share too few records: `first_name` and `last_name` against `name`."""
    stem = whole.heading[-1] if whole.heading else ""
    parts = tuple(c for c in free if c.kind == "text" and stem in "".join(c.heading))
    if len(stem) < 4 or len(parts) < 2 or not set(partner) <= set(parts):
        return ()
    size = sum(part.words.total() for part in parts) / len(parts[0].cells)
    is_worse = overlap.agreement(parts, whole) < overlap.agreement(partner, whole) - 0.2
    return parts if abs(size / max(whole.mean_words, 1) - 1) <= 0.25 and not is_worse else ()
