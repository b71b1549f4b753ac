"""Small inputs with known entities. The record `n + COPY` is a duplicate of the record `n`."""

from functools import cache

import polars as pl

import faster_polars as fp
from tests.matchers.everyday_records import CULTURES, Inventor

COPY = 10_000
PERSON = ("name", "email", "phone", "address", "city")
FIRM = ("company", "website")


def _rows(rng, make, columns, size, copies, start=0, lost=1):
    """Originals, and copies that lose letters of the first column, and may lack another."""
    rows = [
        {"id": start + n} | {c: row[c] for c in columns} for n in range(size) if (row := make())
    ]
    result = []
    for row in rows[:copies]:
        name, gap = row[columns[0]], rng.choice(columns[2:] or ["id"])
        at = rng.randrange(len(name) - 4, len(name) - 1) if make == rng.person else 4
        slip = name[: at + 1 - lost] + name[at + 1 :]
        result.append(row | {gap: None} | {"id": row["id"] + COPY, columns[0]: slip})
    return rows, result


def people(size=80, copies=30, lost=1):
    rng = Inventor(0, CULTURES[0])
    return tuple(map(pl.DataFrame, _rows(rng, rng.person, PERSON, size, copies, lost=lost)))


def table():
    return pl.concat(people())


def many_people():
    """Enough duplicates for Fellegi-Sunter's weights."""
    return pl.concat(people(620, 600, lost=3))


def lists():
    first, second = people(80, 50)
    parts = {"crm": first.filter(pl.col("id") >= 10), "shop": second}
    return pl.concat(part.with_columns(source=pl.lit(name)) for name, part in parts.items())


def kinds():
    rng = Inventor(1, CULTURES[0])
    firms = map(pl.DataFrame, _rows(rng, rng.firm, FIRM, 50, 20, start=1000))
    return pl.concat([table(), *firms], how="diagonal")


def graph(firm_copies=20):
    """People at firms, and three to a paper. No paper has a duplicate."""
    rng, persons = Inventor(2, CULTURES[0]), table()
    rows, copies = _rows(rng, rng.firm, (*FIRM, "phone"), 40, 0, start=1000)
    copies = [row | {"id": row["id"] + COPY, "website": None} for row in rows[:firm_copies]]
    ids = persons["id"].to_list()
    papers = [{"id": 2000 + n, "title": f"{rng.word()} of {rng.word()}"} for n in range(37)]
    wrote = {"src": ids, "dst": [2000 + at // 3 for at in range(len(ids))]}
    firms = [1000 + n % 40 + COPY * (n >= COPY and n % 40 < firm_copies) for n in ids]
    nodes = {"Person": persons, "Firm": pl.DataFrame(rows + copies), "Paper": pl.DataFrame(papers)}
    return fp.Graph(nodes, {"WROTE": wrote, "WORKS_AT": {"src": ids, "dst": firms}})


INPUTS = {each.__name__: each for each in (table, lists, kinds, graph, many_people)}


@cache
def fitted(name):
    """An input, and the finished run with no configuration."""
    source = INPUTS[name]()
    return source, fp.resolve(source).finish()


def groups(run):
    return sorted(run.entities["member_ids"].to_list())


def true_groups(ids):
    found = {}
    for each in sorted(ids):
        found.setdefault(each % COPY, []).append(each)
    return sorted(found.values())
