"""A table with stand-ins, amounts, dates and sources, and its merges, one record at a time."""

import datetime
from collections import Counter

import polars as pl

AMOUNTS = {"$1,200.50": 1200.5, "$1200.5": 1200.5, "$900": 900, "$87.25": 87.25, "(42.25)": -42.25}
DAYS = {"25/01/2020": 1, "03/02/2020": 2, "03/02/2020 1:30 PM": 3, "2020-03-01": 4}
GAPS = ("N/A", "-", "Unknown", datetime.date(1900, 1, 1), "9999-12-31")
POOLS = {
    "amount": [*AMOUNTS, "N/A"],
    "city": ["Bergen", "Oslo", "Zug", "-", "Unknown"],
    "street": ["Elm", "High", "N/A"],
    "born": [datetime.date(1900, 1, 1), datetime.date(1975, 3, 1), datetime.date(1980, 1, 5)],
    "changed": [*DAYS, "9999-12-31"],
    "source": ["crm", "shop", "web"],
}
PREFERENCES = {
    "{ newest = 'changed' }": (False, True),
    "{ prefer = { source = ['shop', 'crm'] } }": (True, False),
    "{ prefer = { source = ['shop', 'crm'] }, newest = 'changed' }": (True, True),
}


def random_rows(rng, size):
    """The first row shows that `amount` holds amounts, and that days come first."""
    rows = [{name: pool[0] for name, pool in POOLS.items()}]
    rows += [{n: rng.choice([*pool, None]) for n, pool in POOLS.items()} for _ in range(size - 1)]
    keys = ({"a": rng.randrange(size), "b": rng.randrange(2 * size)} for _ in rows)
    return [{"id": n, **key, **row} for n, (key, row) in enumerate(zip(keys, rows, strict=True))]


def frame(rows):
    return pl.DataFrame(rows, infer_schema_length=None)


def merge(members, name, how):
    """The values that the merge may give: several only where the spelling decides."""
    members = [each for each in members if each[name] is not None]
    members = [each for each in members if each[name] not in GAPS] or members
    if how in PREFERENCES:
        members, how = preferred(members, *PREFERENCES[how]), "likeliest"
    values = [each[name] for each in members]
    numbers = [AMOUNTS[value] for value in values if value in AMOUNTS]
    if how in ("sum", "avg"):
        return {sum(numbers) / (1 if how == "sum" else len(numbers)) if numbers else None}
    if numbers and how != "longest":
        (number,) = _pick(numbers, "vote" if how == "likeliest" else how)
        values = [value for value in values if AMOUNTS[value] == number]
    return _pick(values, how) if values else {None}


def preferred(members, by_source, by_date):
    def rank(member):
        source = {"shop": 2, "crm": 1}.get(member["source"], 0)
        return source * by_source, DAYS.get(member["changed"], 0) * by_date

    return [each for each in members if rank(each) == max(map(rank, members))]


def _pick(values, how):
    if how in ("min", "max"):
        return {min(values) if how == "min" else max(values)}
    scores = {value: len(value) for value in values} if how == "longest" else Counter(values)
    best = {value for value in values if scores[value] == max(scores.values())}
    return best if how == "likeliest" else {min(best)}


def random_merges(rng):
    picks = ["vote", "likeliest", "min", "max", *PREFERENCES]
    return {
        "amount": rng.choice([*picks, "longest", "sum", "avg"]),
        "city": rng.choice([*picks, "longest", "min", "max"]),
        "born": rng.choice([*picks, "min", "max"]),
    }


def merge_table(merges):
    lines = (f"{name} = {how if how[0] == '{' else repr(how)}\n" for name, how in merges.items())
    return "[merge]\n" + "".join(lines)
