"""The role of each column of a table."""

import polars as pl

from faster_polars import normalise
from faster_polars.features.everyday.columns import flags, text_of
from faster_polars.features.everyday.content import Content

ROLES = {
    "given_name": "the given name of the person that the record is",
    "family_name": "that person's family name",
    "person_name": "that person's whole name",
    "name_suffix": "Jr., Sr. or III",
    "organisation": "the name of the organisation that the record is",
    "name": "the name or title of any other thing that the record is",
    "other_person": "the name of someone else, such as a firm's contact",
    "other_organisation": "the name of another organisation, such as a person's employer",
    "address": "a street, or a whole address",
    "house_number": "a house or flat number",
    "postcode": "a postal code",
    "email": "an e-mail address",
    "phone": "a telephone number",
    "url": "a web address",
    "date": "a date",
    "date_day_first": "a date in a column that writes 25/12/2020",
    "amount": "a price, measure, count or year",
    "identifier": "a long code that few records share",
    "document_number": "the number of an invoice, order or other dated document",
    "code": "any other code",
    "category": "one of a few values",
    "text": "any other text",
}
PERSON = ("person_name", "given_name", "family_name")
DATES = ("date", "date_day_first")
_CONTACTS = {"email", "phone", "address", "url"}
_UUID = r"^\{?[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}\}?$"
_OTHER = dict.fromkeys(PERSON, "other_person") | {"organisation": "other_organisation"}
_MOST_WORDS_IN_A_NAME = 25


def detect_roles(frame: pl.DataFrame) -> dict[str, str]:
    """Each column's role, a key of `ROLES`. The frame holds properties only, and no row id.

    Only the columns that name the record itself get `organisation`, `name` or a role of `PERSON`.
    """
    contents = [Content(column) for column in frame]
    roles = {content.name: content.role() for content in contents}
    roles |= _name_parts(contents, roles)
    roles |= _own_name(frame, contents, roles)
    roles |= _bare_phones(contents, roles)
    return roles | _document_numbers(contents, roles)


def _name_parts(contents: list[Content], roles: dict[str, str]) -> dict[str, str]:
    """A column of given names, and the column of family names that goes with it."""
    short = [
        each
        for each in contents
        if roles[each.name] in ("text", "category", "person_name")
        and each.share(r"^\D+$") > 0.8
        and each.length <= 2
        and not each.hints("place")
    ]
    hinted = {
        role: [each for each in short if each.hints(role)] for role in ("given_name", "family_name")
    }
    single = [each for each in short if each.length == 1 and each not in hinted["family_name"]]
    # Many towns and family names are given names too, but fewer than this share.
    likely = [each for each in single if each.distinct >= 5 and each.known("given") >= 0.65]
    if not likely:
        likely = [e for e in single if e.distinct > 500 and e.known("given") >= 0.3]
        likely = [each for each in likely if each.known("given") > each.known("family")]
    if not likely and len(single) > 1 and "email" in roles.values():
        likely = [e for e in single if e.distinct >= 30 and e.known("given") >= 0.4]
    if not likely and len(single) > 1 and _lists_unnamed_people(contents, roles):
        likely = [e for e in single if e.distinct >= 5 and e.known("given") >= 0.15]
    # A second given name is as well known as the first, and more often blank.
    given = max(
        hinted["given_name"] or likely,
        key=lambda each: (each.known("given") + 0.1) * each.filled,
        default=None,
    )
    if given is None:
        return {each.name: "family_name" for each in hinted["family_name"][:1]}

    def fit(each: Content) -> float:
        beside = abs(contents.index(each) - contents.index(given)) == 1
        varied = min(each.distinct / given.distinct, 1)
        # People have more family names than given names, and live in fewer towns.
        varied += 0.2 * (each.distinct > given.distinct)
        is_sparse = 2 * each.filled < given.filled
        return each.known("family") + varied + 0.5 * beside - (each.length > 1) - is_sparse

    others = [each for each in hinted["family_name"] or single if each is not given]
    family = max(others, key=fit, default=None)
    if family is not None and (hinted["family_name"] or fit(family) >= 1.1):
        return {given.name: "given_name", family.name: "family_name"}
    return {given.name: "given_name"} if hinted["given_name"] else {}


def _lists_unnamed_people(contents: list[Content], roles: dict[str, str]) -> bool:
    """Whether there are dates like those of births, but no column of whole names."""
    if {"person_name", "organisation"} & set(roles.values()) or "address" not in roles.values():
        return False
    dates = [normalise.clean_date(each.texts) for each in contents if roles[each.name] in DATES]
    return any(flags(each.str.starts_with("19")).mean() > 0.4 for each in dates)


def _is_town(column: Content, contents: list[Content], roles: dict[str, str]) -> bool:
    """Whether a column beside an address says where that is, and not what is there."""
    streets = [each.distinct for each in contents if roles[each.name] == "address"]
    if not streets or column.hints("place"):
        return bool(streets)
    if roles[column.name] != "text" or column.hints("name") or column.length > 2:
        return False
    reached = {"email", "phone", "url", *DATES} & set(roles.values())
    return not reached and column.distinct <= 0.8 * max(streets)


def _own_name(
    frame: pl.DataFrame, contents: list[Content], roles: dict[str, str]
) -> dict[str, str]:
    """Tell the columns that name the record from those that name something else."""
    parts = [each.name for each in contents if roles[each.name] in PERSON[1:]]

    def distinct(each: Content) -> float:
        if each.name in parts:
            return frame.select(parts).n_unique()
        # Descriptions and free text vary more than the names beside them.
        return each.distinct * (0.5 if roles[each.name] == "text" and not each.hints("name") else 1)

    naming = [
        each
        for each in contents
        if roles[each.name] in _OTHER
        or (roles[each.name] == "text" and each.length <= _MOST_WORDS_IN_A_NAME)
    ]
    towns = [each for each in naming if _is_town(each, contents, roles)]
    if len(towns) == len(naming):
        return {each.name: "category" for each in towns}
    naming = [each for each in naming if not each.hints("place")] or naming
    most = max(map(distinct, naming))
    own = next(
        each for each in naming if distinct(each) >= (0.4 if each is naming[0] else 0.8) * most
    )
    if roles[own.name] == "text" and not own.hints("name"):
        # A maker or a performer comes before the title, and has many.
        titles = (each for each in naming if each.hints("name") and each.distinct > own.distinct)
        own = next(titles, own)
    people = [each for each in naming if roles[each.name] in PERSON]
    if roles[own.name] != "text" and people and any(each.hints("birth") for each in contents):
        own = own if own in people else people[0]
    kept = {own.name, *(parts if own.name in parts else [])}
    if own in people:
        kept |= {each.name for each in people if _repeats(frame, each.name, own.name)}
    changed = {
        name: _OTHER[role] for name, role in roles.items() if role in _OTHER and name not in kept
    }
    return changed | ({own.name: "name"} if roles[own.name] == "text" else {})


def _repeats(frame: pl.DataFrame, one: str, other: str) -> bool:
    """Whether two columns share a word in most rows that have both, or no row has both."""
    rows = pl.DataFrame({"a": text_of(frame[one]), "b": text_of(frame[other])}).drop_nulls()
    rows = rows.sort("a", "b").gather_every(len(rows) // 1000 + 1)
    a, b = (normalise.ascii_words(column).str.split(" ") for column in rows)
    return rows.is_empty() or bool(flags(a.list.set_intersection(b).list.len() > 0).mean() > 0.6)


def _bare_phones(contents: list[Content], roles: dict[str, str]) -> dict[str, str]:
    """People's unexplained long numbers, which a household may share as it does a telephone."""
    if not set(PERSON) & set(roles.values()):
        return {}
    return {
        each.name: "phone"
        for each in contents
        if roles[each.name] == "identifier"
        and each.share(r"^\d[\d ]{6,12}\d$") > 0.8
        and (each.heading.startswith("contact") or not each.hints("party"))
        and not any(map(each.hints, ("identifier", "document", "article")))
    }


def _document_numbers(contents: list[Content], roles: dict[str, str]) -> dict[str, str]:
    """In a table of dated sums, the code that most rows have to themselves."""
    dates = [each for each in contents if roles[each.name] in DATES and not each.hints("birth")]
    if not dates:
        return {}
    codes = [
        each
        for each in contents
        if each.variety >= 0.5
        and roles[each.name] in ("identifier", "code", "amount")
        and not each.hints("summary")
    ]
    if hinted := [
        each
        for each in codes
        if each.hints("document")
        and not each.hints("amount")
        and not each.heading.startswith("bill to")
        and each.share(r"\.\d\d?$") < 0.1
    ]:
        return {max(hinted, key=lambda each: each.distinct).name: "document_number"}
    # A list of customers has codes, dates and sums too, and its duplicates differ in all three.
    if all(each.hints("entered") or each.hints("summary") for each in dates):
        return {}
    amounts = [each for each in contents if roles[each.name] == "amount"]
    sums = any(each.share(r"[.,]\d\d?\b") and not each.hints("summary") for each in amounts)
    codes = [
        each
        for each in codes
        if roles[each.name] != "amount"
        and not (each.hints("article") or each.hints("party") or each.share(_UUID) > 0.5)
    ]
    if not sums or not codes or _CONTACTS & set(roles.values()):
        return {}
    return {max(codes, key=lambda each: each.distinct).name: "document_number"}
