"""An entity's members side by side, with their differences marked."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from rapidfuzz.distance import Levenshtein

from faster_polars.display.markup import Html, join, tag
from faster_polars.display.text import clip, plain, some
from faster_polars.explanation.links import Link, link_picture, link_table
from faster_polars.rules.terms import OWN_COLUMNS

Row = Mapping[str, Any]

_MAX_PROPERTIES, _MAX_CHARACTERS, _MAX_IDS, _LONG = 40, 160, 100, 60


def properties(entity: Row) -> list[str]:
    return [name for name in entity if name not in OWN_COLUMNS]


def caption(entity: Row) -> str:
    """Its name or title, or else its first two texts."""
    texts = {name: entity[name] for name in properties(entity) if isinstance(entity[name], str)}
    named = [text for name, text in texts.items() if name.lower() in ("name", "title", "full_name")]
    return clip(" ".join(named[:1] or list(texts.values())[:2]), 90)


def details(entity: Row, ids: Sequence[Any], members: Sequence[Row], links: Sequence[Link]) -> Html:
    """`ids` are the members to show, and `members` their own values, where these are known."""
    all_ids, names = entity["member_ids"], properties(entity)
    notes = []
    if len(ids) < len(all_ids):
        notes.append(
            f"{len(ids)} of {len(all_ids):,} members are shown: those at the weakest matches."
        )
    if len(names) > _MAX_PROPERTIES:
        notes.append(f"{_MAX_PROPERTIES} of {len(names):,} properties are shown.")
    listed = some((clip(str(each), 60) for each in all_ids), len(all_ids), _MAX_IDS)
    return join(
        _side_by_side(entity, members),
        tag("div.evidence", link_picture(ids, links), link_table(links)) if links else None,
        tag("p.note", " ".join(notes)) if notes else None,
        tag("p.note.ids", "Members: ", listed) if len(members) < len(all_ids) else None,
    )


def _side_by_side(entity: Row, members: Sequence[Row]) -> Html:
    names = properties(entity)
    # A property named like one of a frame's own columns has an underscore added in that frame.
    own = list(members[0])[2:] if members else names
    rows = []
    for name, key in list(zip(names, own, strict=True))[:_MAX_PROPERTIES]:
        merged, values = plain(entity[name]), [plain(member[key]) for member in members]
        if merged or any(values):
            # A sum or a mean is no member's value, so compare with the most common value instead.
            repeated = [v for v, count in Counter(values).most_common() if v and count > 1]
            reference = merged if merged in values or not repeated else repeated[0]
            is_text = isinstance(entity[name], str | list)
            cells = [_cell(value, reference, is_text) for value in values]
            merged_cell = tag("td.merged", clip(merged, _MAX_CHARACTERS))
            kind = "tr.long" if max(map(len, [merged, *values])) > _LONG else "tr"
            rows.append(tag(kind, tag("th", clip(name, 60)), merged_cell, cells))
    ids = (tag("th.id", clip(str(member["id"]), 60)) for member in members)
    header = tag("thead", tag("tr", tag("th"), tag("th", "merged"), ids))
    return tag("div.scroll", tag("table.members", header, tag("tbody", rows)))


def _cell(value: str, reference: str, is_text: bool) -> Html:
    """A value that differs is tinted. If it is similar, the characters that differ are marked."""
    text, other = clip(value, _MAX_CHARACTERS), clip(reference, _MAX_CHARACTERS)
    if not value:
        return tag("td.missing", "–")
    if value == reference:
        return tag("td", text)
    if not is_text or Levenshtein.normalized_similarity(text, other) < 0.6:
        return tag("td.differs", text)
    parts = ((text[e.src_start : e.src_end], e.tag) for e in Levenshtein.opcodes(text, other))
    marked = (part if kind == "equal" else tag("mark", part) for part, kind in parts if part)
    return tag("td.differs", marked)
