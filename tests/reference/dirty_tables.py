"""Small random tables with duplicates, their rules, and the result folder of a full run."""

import zlib
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

import faster_polars as fp
from tests.reference.rules import rule_file

WORDS = ["a", "b", "ab", "Ab", "ba", "abc", "b'c", "é", "7", "12", "N/A", *"defghijk"]
SIZE = 60


@dataclass(frozen=True)
class Dirty:
    """`options` are arguments of `resolve`, and `result` has the full run."""

    graph: fp.Graph
    rules: fp.Rules
    options: dict
    result: Path


def erratic(pairs):
    ids = zip(pairs.left["id"], pairs.right["id"], strict=True)
    return [zlib.crc32(f"{a} {b}".encode()) % 100 / 70 % 1 for a, b in ids]


def random_table(rng, size=SIZE):
    """`k` and `j` link the duplicates, and `ref` is a foreign key to another such table."""

    def column(draw, missing=0.15):
        return [None if rng.random() < missing else draw() for _ in range(size)]

    return pl.DataFrame(
        {
            "id": rng.sample(range(size + 10), size),
            "k": column(lambda: rng.randrange(size // 2), 0.3),
            "j": column(lambda: rng.randrange(size // 4), 0.7),
            "n": column(lambda: rng.randint(-2, 20)),
            "f": column(lambda: rng.randint(-4, 40) / 2),
            "s": column(lambda: rng.choice(WORDS)),
            "d": column(lambda: date(2020, 1, rng.randint(1, 20))),
            "ref": column(lambda: rng.randrange(size + 10)),
            "tags": column(lambda: rng.sample(WORDS, rng.randint(0, 2))),
        }
    )


def random_dirty(rng, folder):
    picking = ['"vote"', '"min"', '"max"', '{ newest = "d" }']
    merges = {
        "n": [*picking, '"sum"', '"avg"'],
        "f": [*picking, '"avg"', '"avg"', '"sum"'],
        "s": [*picking, '"longest"', '"likeliest"'],
        "d": picking[:3],
        "ref": picking,
        "tags": ['"vote"', '"list"'],
    }
    more = "[merge]\n" + "".join(f"{name} = {rng.choice(how)}\n" for name, how in merges.items())
    more += rng.choice(["", "", "[guards]\none_per = 's'"])
    queries = [f"MATCH (x), (y) WHERE x.{key} = y.{key} RETURN x, y" for key in "kj"]
    rules, table = fp.read_rules(rule_file(queries, more=more)), random_table(rng)
    options = rng.choice([{}, {}, {"matcher": erratic}, {"scope": "n IS NULL OR n > 0"}])
    fp.resolve(fp.Graph({"T": table}), rules, **options).write(folder)
    return Dirty(fp.Graph({"T": table}), rules, options, folder)
