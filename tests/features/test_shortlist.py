import numpy as np
import polars as pl

import faster_polars as fp
from faster_polars.features.shortlist import shortlist
from faster_polars.graph.records import Records

USERS = pl.read_parquet("data/example/nodes/User.parquet")


def test_idle_columns_are_left_out_wherever_they_stand():
    random, size = np.random.default_rng(1), USERS.height
    numbers = {f"x{i}": random.integers(0, 3 ** (1 + i % 8), size) for i in range(80)}
    idle = pl.DataFrame(numbers).with_columns(
        pl.format("w{}", f"x{i}").alias(f"x{i}") for i in range(40)
    )
    kept = set(shortlist(Records(fp.read_graph(idle.hstack(USERS)), [0])))
    assert {"name", "last_name", "email", "phone", "age", "city"} <= kept <= set(USERS.columns)


def test_a_very_long_value_is_cut_in_suggested_rules():
    long = pl.when(pl.int_range(pl.len()) == 0).then(pl.lit("ab " * 20_000)).otherwise("name")
    assert "left(x.name, 1000)" in fp.suggest(USERS.head(200).with_columns(name=long)).text
