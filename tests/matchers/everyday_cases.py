"""Seeded variations of the cases in `everyday/`, with other names, cultures, headings and sizes."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import polars as pl

import faster_polars as fp
from tests.matchers import everyday_kinds as kinds
from tests.matchers.everyday_records import CULTURES, Inventor


@dataclass(frozen=True)
class Family:
    """Kinds that can share a file. `filler` names the `Inventor` method that makes its other rows.

    A file has all of `fields`, and some of the `optional` ones.
    """

    kinds: dict[str, Any]
    filler: str
    fields: str
    optional: str = ""


FAMILIES = {
    "residents": Family(
        {
            "household-merged": kinds.household,
            "junior-senior-merged": kinds.junior_senior,
            "twins-merged": kinds.twins,
        },
        "person",
        "first last born address",
        "city zip phone",
    ),
    "contacts": Family(
        {
            "email-alias-missed": kinds.email_alias,
            "identical-rows": kinds.identical_rows,
            "placeholder-name-merged": kinds.placeholder_name,
            "shared-contact-merged": kinds.shared_contact,
            "transliteration-missed": kinds.transliteration,
        },
        "person",
        "name email phone born",
        "city",
    ),
    "telephones": Family(
        {"crossed-phone-columns-missed": kinds.crossed_phone_columns},
        "person",
        "name phone mobile",
        "city",
    ),
    "firms": Family(
        {
            "company-acronym-missed": kinds.company_acronym,
            "lookalike-companies-merged": kinds.lookalike_companies,
        },
        "firm",
        "company website phone address city",
    ),
    "firm-names": Family(
        {"legal-form-missed": kinds.legal_form, "numbered-names-merged": kinds.numbered_names},
        "firm",
        "company",
        "city",
    ),
    "addresses": Family(
        {"address-abbreviation-missed": kinds.address_abbreviation}, "place", "address city", "zip"
    ),
    "invoices": Family(
        {"recurring-invoices-merged": kinds.recurring_invoices},
        "invoice",
        "company invoice date amount",
    ),
    "terms": Family({"symbol-names-merged": kinds.symbol_names}, "term", "term"),
    "graph": Family({"graph-same-name-missed": kinds.graph_same_name}, "topic", "term type about"),
    "lists": Family(
        {"link-different-columns": kinds.link_different_columns},
        "person",
        "name email phone",
        "city",
    ),
}
KINDS = {kind: family for family in FAMILIES.values() for kind in family.kinds}

# Each field's heading in three styles. A fourth style says nothing of the content.
HEADINGS = {
    "first": ("given_name", "Forename", "Vorname"),
    "last": ("surname", "Family Name", "Nachname"),
    "name": ("full_name", "Contact", "Teilnehmer"),
    "born": ("birth_date", "D.O.B.", "Geburtstag"),
    "address": ("street_address", "Addr Line 1", "Anschrift"),
    "city": ("town", "Locality", "Ort"),
    "zip": ("postcode", "Postal Code", "PLZ"),
    "phone": ("telephone", "Tel (day)", "Festnetz"),
    "mobile": ("cell", "Tel (evening)", "Handy"),
    "email": ("mail", "E-mail Address", "Postfach"),
    "company": ("organisation", "Account Name", "Firma"),
    "website": ("url", "Web", "Netzseite"),
    "invoice": ("reference", "Doc No", "Beleg"),
    "date": ("issued", "Posting Date", "Datum"),
    "amount": ("total", "Gross", "Betrag"),
    "term": ("title", "Item", "Bezeichnung"),
    "type": ("category", "Class", "Art"),
    "about": ("summary", "Notes", "Beschreibung"),
}
_STYLES = 4


@dataclass(frozen=True)
class Case:
    """`source` is what `fp.resolve` takes, and `rows` has each id's values.

    Each of `together` is one entity, and each pair of `apart` is two. Each of the `fillers` is an
    entity by itself.
    """

    source: Any
    rows: dict[int, tuple]
    together: list[list[int]]
    apart: list[tuple[int, int]]
    fillers: list[int]


def generate(names, rows, seed, duplicates):
    """A case of these kinds, which are of one family, with this many rows.

    With `duplicates`, about a tenth of the rows are ordinary second copies of others. Any four
    seeds in a row take each culture and each style of heading once.
    """
    family, turn = KINDS[names[0]], list(KINDS).index(names[0])
    new = Inventor(f"{names} {rows} {seed}", CULTURES[(seed + turn) % len(CULTURES)])
    fields = family.fields.split() + [f for f in family.optional.split() if new.random() < 0.6]
    new.shuffle(fields)
    planted = [list(family.kinds[name](new)) for name in names]
    entities = [entity for each in planted for entity in each]
    make = getattr(new, family.filler)
    for number in range(rows // 10 if duplicates else 0):
        row = make() | {"circle": f"copy {number}"}
        entities.append([row, _copy(new, row, fields)])
    entities += [[make()] for _ in range(rows - sum(map(len, entities)))]

    numbers = iter(new.sample(range(1, rows + 1), rows))
    ids = [[next(numbers) for _ in entity] for entity in entities]
    by_id = dict(sorted(zip(_flat(ids), _flat(entities), strict=True)))
    apart, start = [], 0
    for each in planted:
        apart += combinations([own[0] for own in ids[start : start + len(each)]], 2)
        start += len(each)
    build = {"topic": _graph}.get(family.filler, _lists if family is FAMILIES["lists"] else _table)
    return Case(
        source=build(new, by_id, fields, (seed + turn // len(CULTURES)) % _STYLES),
        rows={id: tuple(row.get(field) for field in fields) for id, row in by_id.items()},
        together=[own for own in ids if len(own) > 1],
        apart=apart,
        fillers=[own[0] for own in ids[start:] if len(own) == 1],
    )


def _flat(lists):
    return [item for each in lists for item in each]


def _copy(new, row, fields):
    """The row as it might be entered again, with one slight change."""
    named = next(f for f in ("name", "last", "company", "term", "address") if f in fields)
    changes = [{named: row[named].upper()}, {named: row[named].lower()}]
    if "phone" in fields:
        changes.append({"phone": new.repunctuated(row["phone"])})
    if "address" in fields:
        changes.append({"address": row["short"]})
    if len(fields) >= 5:
        text = row[named]
        changes += [{named: text[:3] + text[4:]}, dict.fromkeys({"phone", "zip"} & set(fields))]
    return row | new.choice(changes)


def _table(new, rows, fields, style):
    columns = {"id": pl.Series(list(rows), dtype=pl.Int64)}
    for position, field in enumerate(fields, 1):
        heading = (*HEADINGS[field], f"col{position}")[style]
        columns[heading] = pl.Series([row.get(field) for row in rows.values()], dtype=pl.String)
    return pl.DataFrame(columns)


def _lists(new, rows, fields, style):
    """Two frames with different headings. The second may have the name in two parts."""
    sides = {id: row.get("side", new.randrange(2)) for id, row in rows.items()}
    ours, theirs = ({id: rows[id] for id in rows if sides[id] == side} for side in (0, 1))
    others = new.sample(fields, len(fields))
    if style % 2:
        others = [field for field in others if field != "name"] + ["last", "first"]
    return [_table(new, ours, fields, style), _table(new, theirs, others, (style + 1) % _STYLES)]


def _graph(new, rows, fields, style):
    """Each node has edges to three of the fillers. The nodes of a circle have the same three."""
    free = [id for id, row in rows.items() if "circle" not in row]
    circles, edges = {}, []
    for id, row in rows.items():
        targets = new.sample([other for other in new.sample(free, 4) if other != id], 3)
        edges += [(id, other) for other in circles.setdefault(row.get("circle", (id,)), targets)]
    return fp.Graph(
        nodes={new.pick("Thing,Concept,Node"): _table(new, rows, fields, style)},
        edges={"MENTIONED_WITH": pl.DataFrame(edges, schema=["src", "dst"], orient="row")},
    )
