"""The contenders that are not the command. Each runs in a process of its own:

    python -m benchmarks.speed.peers NAME '{"argument": …}'

and prints its pairs and the seconds of its join alone, without imports and loading.
"""

import json
import sys
import time

TILE = 2048


def texts(table, column, rows=None, lower=False):
    import polars as pl

    values = pl.read_parquet(table, columns=[column])[column].drop_nulls()
    values = values.str.to_lowercase() if lower else values
    return values if rows is None else values.sample(rows, seed=0)


def product(graph, rules):
    """The candidate stage, from a loaded graph to the frame of pairs."""
    import rapidfuzz.process  # noqa: F401

    import faster_polars as fp

    loaded, parsed, find = fp.read_graph(graph), fp.read_rules(rules), fp.candidates
    for part in loaded.node_tables:
        part.table.frame()
    yield
    yield find(loaded, parsed).height


def sample(table, column, condition, rows, lower=False):
    """The product on a peer's sample, to check that the peer's pairs are ours."""
    import faster_polars as fp

    graph = fp.read_graph(texts(table, column, rows, lower).alias("v").to_frame())
    yield
    rules = f"[rules.r]\ncypher = 'MATCH (x), (y) WHERE {condition} RETURN x, y'"
    yield fp.candidates(graph, rules).height


def rewritten(table, condition, rows, rewrites=True):
    """The product on some users, each given a time of day. The planner's rewrites may be off."""
    import numpy as np
    import polars as pl
    import rapidfuzz.process  # noqa: F401

    import faster_polars as fp
    from faster_polars.planner import strategy

    if not rewrites:
        strategy._by_implied = lambda join: ()
    users = pl.read_parquet(table, n_rows=rows)
    clock = np.random.default_rng(0).integers(86_400, size=rows)
    graph = fp.read_graph(users.with_columns(second=users["joined"].dt.epoch("s") + clock))
    rules = fp.read_rules(f"[rules.r]\ncypher = 'MATCH (x), (y) WHERE {condition} RETURN x, y'")
    find = fp.candidates
    yield
    yield find(graph, rules).height


def first_entity(graph, rules, where, prefilter=True):
    """From a graph's path to a demand's first entity. Counting all its pairs is not timed."""
    import rapidfuzz.process  # noqa: F401

    import faster_polars as fp
    from faster_polars.planner import generator

    if not prefilter:
        generator.prefiltered = lambda probe: probe.right
    parsed, resolve = fp.read_rules(rules), fp.resolve
    yield
    run = resolve(graph, parsed, where=where)
    next(iter(run))
    yield lambda: run.pairs.height


def duckdb_sql(table, column, condition, rows=None, lower=False):
    import duckdb

    frame = texts(table, column, rows, lower).alias("v").to_frame().with_row_index("id")
    database = duckdb.connect()
    database.execute("SET enable_progress_bar = false")
    database.register("frame", frame)
    database.execute("CREATE TABLE t AS FROM frame")
    yield
    yield (
        database.sql(f"SELECT x.id, y.id FROM t x, t y WHERE x.id < y.id AND {condition}")
        .pl()
        .height
    )


def ladybug_cypher(table, column, condition, rows=None):
    import tempfile

    import ladybug

    cypher = ladybug.Connection(ladybug.Database(":memory:"))
    cypher.execute("CREATE NODE TABLE T(id INT64 PRIMARY KEY, v STRING)")
    with tempfile.TemporaryDirectory() as folder:
        frame = texts(table, column, rows).alias("v").to_frame().with_row_index("id")
        frame.cast({"id": int}).write_parquet(f"{folder}/t.parquet")
        cypher.execute(f"COPY T FROM '{folder}/t.parquet'")
    yield
    query = f"MATCH (x:T), (y:T) WHERE x.id < y.id AND {condition} RETURN x.id, y.id"
    yield cypher.execute(query).get_num_tuples()


def tiled_cdist(table, column, limit):
    """Every record against those after it, a tile at a time."""
    import numpy as np
    from rapidfuzz.distance import Levenshtein
    from rapidfuzz.process import cdist

    names, pairs = texts(table, column).to_list(), 0
    yield
    for start in range(0, len(names), TILE):
        options = {"scorer": Levenshtein.distance, "score_cutoff": limit, "dtype": np.uint8}
        distances = cdist(names[start : start + TILE], names[start:], workers=-1, **options)
        left, right = np.nonzero(distances <= limit)
        pairs += int((left < right).sum())
    yield pairs


def within(table, column, limit):
    """Bare `Matcher.within` on the distinct values. Counting their records' pairs is not timed."""
    import numpy as np
    from rapidfuzz.distance import Levenshtein
    from rapidfuzz.process import Matcher

    values, counts = texts(table, column).value_counts()
    names, counts = values.to_list(), counts.to_numpy().astype(np.int64)
    yield
    found = Matcher(names, scorer=Levenshtein.distance).within(score_cutoff=limit, workers=-1)
    yield lambda: int(
        (np.repeat(counts, np.diff(found.indptr)) @ counts[found.indices] - counts.sum()) // 2
    )


def polars_by_hand(graph, out):
    """Same platform and same phone, as a careful user would write it."""
    import polars as pl

    yield
    users = pl.scan_parquet(f"{graph}/nodes/User.parquet").select("id", "phone").drop_nulls()
    logins = pl.scan_parquet(f"{graph}/edges/LOGGED_IN.parquet")
    half = users.join(logins, left_on="id", right_on="src")
    pairs = half.join(half, on=["dst", "phone"]).filter(pl.col("id") < pl.col("id_right"))
    frame = pairs.select("id", "id_right").unique().collect()
    frame.write_parquet(out)
    yield frame.height


if __name__ == "__main__":
    steps = globals()[sys.argv[1]](**json.loads(sys.argv[2]))
    next(steps)
    started = time.perf_counter()
    result = next(steps)
    seconds = time.perf_counter() - started
    print(json.dumps({"pairs": result() if callable(result) else result, "seconds": seconds}))
