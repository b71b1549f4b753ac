"""A small graph of customers, and the queries of `published.toml` on it."""

import tomllib
from pathlib import Path

import polars as pl

import faster_polars as fp

COLUMNS = ["id", "name", "email", "phone", "city", "age", "born", "tags", "lat", "lon"]
PEOPLE = [
    (1, "Ada Brandt", "ada@a.org", "555-0110", "Bern", 34, "1990-03-02", ["x", "y"], 46.9, 7.4),
    (2, "Ada Brandt", "ADA@a.org", "(555) 0110", "Bern", 35, "1990-03-04", ["y"], 46.901, 7.4),
    (3, "Ada Brand", "ada@a.org", None, "Basel", 34, "1990-11-02", ["y", "x", "z"], 47.5, 7.6),
    (4, "Brandt, Ada", None, "555-0110", "Bern", None, None, [], 46.9, 7.41),
    (5, "Jörg Weiß", "jw@b.org", "555-0220", "Graz", 51, "1973-01-09", ["q"], 47.0, 15.4),
    (6, "Joerg Weiss", "jw@b.org", "555-0221", "Graz", 52, "1973-01-09", ["q", "r"], 47.0, 15.4),
    (7, "Robert Lim", "rl@c.org", "555-0330", None, 28, "1996-06-30", None, None, None),
    (8, "Rupert Lim", None, "555-0330", None, 28, "1996-07-01", ["r"], 1.3, 103.8),
    (9, "Ada Brandt", "other@d.org", "555-0990", "Linz", 70, "1954-02-02", ["z"], 48.3, 14.3),
    (10, "Mei Tan", "mei@e.org", "555-0440", "Graz", 41, "1983-08-15", ["s"], 47.1, 15.4),
]
NODES = {
    "Person": pl.DataFrame(PEOPLE, COLUMNS, orient="row"),
    "Device": pl.DataFrame({"id": [21, 22, 23, 24], "serial": ["d1", "d2", "d3", "d4"]}),
    "Lead": pl.DataFrame({"id": [31, 32], "name": ["Mei Tan", "Ada Brand"]}),
}
_USES = [(1, 21), (2, 21), (4, 21), (1, 22), (2, 22), (2, 22), (5, 23), (6, 23), (7, 24), (3, 22)]
_KNOWS = [(1, 2), (2, 3), (3, 4), (5, 10), (6, 10), (7, 8), (9, 1)]
EDGES = {
    "USES": pl.DataFrame(
        [(*e, n % 3) for n, e in enumerate(_USES)], ["src", "dst", "w"], orient="row"
    ),
    "KNOWS": pl.DataFrame(_KNOWS, ["src", "dst"], orient="row"),
}
GRAPH = fp.Graph(NODES, EDGES)
QUERIES = tomllib.loads(Path(__file__).with_name("published.toml").read_text("utf-8"))
PARAMETERS = {"most": 2, "cities": ["Bern", "Graz"]}


def rules_of(name):
    query = QUERIES[name]
    return f"[rules.r]\ncypher = '''{query['start']}\n{query.get('end', 'RETURN a, b')}\n'''"


def as_text(pairs):
    return " ".join(
        f"{a}-{b}" for a, b in sorted({tuple(sorted(each)) for each in pairs}) if a != b
    )
