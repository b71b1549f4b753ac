"""Shops, each with a twin `SIZE` further on. Every third twin is a branch, and no duplicate."""

from functools import cache

import polars as pl

import faster_polars as fp
from tests.matchers.everyday_records import CULTURES, Inventor

SIZE = 60


@cache
def shops():
    rng, rows = Inventor(3, CULTURES[0]), []
    for n in range(SIZE):
        name = f"{rng.word()} {rng.word()} {rng.word()}"
        row = {"id": n, "name": name, "goods": f"{rng.word()} {rng.word()}", "floor": "ground"}
        twin = {"id": n + SIZE, "name": f"{name} shop", "floor": "ground" if n % 3 else "upper"}
        rows += [row, row | twin]
    return pl.DataFrame(rows).sort("id")


@cache
def rules():
    return fp.suggest(shops())


def truth():
    twin = pl.col("id")
    return shops().select("id", entity=pl.when(twin % 3 != 0).then(twin % SIZE).otherwise(twin))


def frame_of(labels):
    schema = {"left_id": pl.Int64, "right_id": pl.Int64, "same": pl.Boolean}
    return pl.DataFrame(labels, schema, orient="row")


def groups(run):
    return sorted(run.entities["member_ids"].to_list())
