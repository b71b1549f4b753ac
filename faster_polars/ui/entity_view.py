"""The view of the entities, where members are split off and entities joined."""

from faster_polars.display.markup import Html, join, tag
from faster_polars.display.text import clip, counted
from faster_polars.graph.records import Records
from faster_polars.ui import comparison
from faster_polars.ui.differences import Marked
from faster_polars.ui.elements import button, marked
from faster_polars.ui.entities import Listed

PAGE_SIZE = 15
TABLES = {
    "rows": "Your rows, each with its entity",
    "entities": "One merged row for each entity",
}
FORMATS = {"csv": "CSV", "xlsx": "Excel", "parquet": "Parquet"}
_MEMBERS, _MORE_MEMBERS, _MAX_FIELDS, _LONGEST, _LONG = 8, 200, 40, 160, 32


def tools(query: str) -> Html:
    hint = "Search by any value or id"
    search = tag(
        "input.wide", type="search", value=query, placeholder=hint, aria_label=hint, data_key="/"
    )
    choices = []
    for table, meaning in TABLES.items():
        files = (button(text, download=f"{table}.{suffix}") for suffix, text in FORMATS.items())
        choices += [tag("p", meaning), tag("div.row", files)]
    menu = tag("details", tag("summary", "Download"), tag("div.menu", choices))
    return tag("div.row.tools", search, menu)


def joining(records: Records, member: int) -> Html:
    text = tag(
        "span.wide",
        "Find the entity to join with ",
        tag("b", comparison.title(records, member)),
        ".",
    )
    return tag("div.row.status.joining", text, button("Cancel", key="escape", joining=None))


def pages(page: int, total: int) -> Html | None:
    if total <= PAGE_SIZE:
        return None
    first, last = page * PAGE_SIZE + 1, min(total, (page + 1) * PAGE_SIZE)
    return tag(
        "div.row",
        button("Previous", disabled=not page, page=page - 1),
        button("Next", disabled=last == total, page=page + 1),
        tag("span.note", f"{first:,} to {last:,} of {total:,}"),
    )


def count(total: int, query: str) -> str:
    if not total:
        return "No record has all of these words."
    found = " found" if query.strip() else ""
    order = ", the most doubtful first" if total > 1 else ""
    return f"{counted(total, 'entity', 'entities')}{found}{order}."


def entity(records: Records, listed: Listed, chosen: int | None, opened: int | None) -> Html:
    """`chosen` is a member of the entity that is being joined, and `opened` of one shown whole."""
    members, first = listed.members, listed.members[0]
    shown = members[: _MORE_MEMBERS if opened in members else _MEMBERS]
    facts = f" {counted(len(members), 'record')}, confidence {listed.confidence:.2f}"
    if chosen is None:
        actions = join(
            button("Looks right", "small", action="confirm", records=[first]),
            button("Join with…", "small", joining=first),
        )
    elif chosen in members:
        actions = tag("span.note", "being joined")
    else:
        actions = button("Join with this", "small.main", action="join", records=[chosen, first])
    heading = tag("h3.wide", comparison.title(records, min(members)), tag("span.note", facts))
    more = None
    if hidden := len(members) - len(shown):
        rest = f"{hidden:,} more: search for one to see it."
        more = (
            tag("p.note", rest)
            if opened in members
            else tag("p", button(f"Show {hidden:,} more", "small", opened=first))
        )
    table = _members(records, shown, listed)
    return tag("section.entity", tag("div.row", heading, actions), table, more)


def _members(records: Records, shown: list[int], listed: Listed) -> Html:
    nearest = listed.nearest
    everyone = shown if nearest is None else [*shown, nearest]
    fields = comparison.fields(records, everyone, _LONGEST)[:_MAX_FIELDS]
    rows = []
    for at, member in enumerate(everyone):
        kind, action = "tr.member", None
        if member == nearest:
            words = "Kept apart from the record most like it"
            if listed.nearest_size > 1:
                words += f", which is in an entity of {listed.nearest_size:,}"
            note = tag("td.note", f"{words}:", colspan=len(fields) + 2)
            rows.append(tag("tr.outside.caption", note))
            kind, action = "tr.outside", button("Join", "small", action="join", records=everyone)
        elif len(shown) > 1:
            action = button("Split off", "small", action="split", records=[member])
        own = tag("td.action", action), tag("td.id", clip(str(records.ids[member]), 40))
        rows.append(tag(kind, own, (_cell(field.values[at]) for field in fields)))
    names = (tag("th", clip(field.name, 40), scope="col") for field in fields)
    header = tag("thead", tag("tr", tag("th"), tag("th", "id"), names))
    return tag("div.scroll", tag("table.members", header, tag("tbody", rows)))


def _cell(value: Marked) -> Html:
    is_long = sum(len(text) for text, _ in value) > _LONG
    return tag("td.long" if is_long else "td", marked(value), dir="auto")
