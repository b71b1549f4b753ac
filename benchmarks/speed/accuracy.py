"""Figures that need data frames: `python -m benchmarks.speed.accuracy NAME ARGUMENT…`."""

import json
import sys
import tempfile
from pathlib import Path

import polars as pl

import faster_polars as fp
from benchmarks.matchers import scores, tools
from faster_polars.core.arrays import components

PAIR = ["left_id", "right_id"]


def f1(records):
    """Of the run that was written beside these records."""
    members = pl.read_parquet(f"{records}-run/members.parquet").select("id", "entity_id")
    truth = pl.read_parquet(Path(records).with_name("truth.parquet"))
    return scores.pairwise(members, truth)["f1"]


def share_found(expected, found):
    expected, found = (pl.read_parquet(each, columns=PAIR) for each in (expected, found))
    return expected.join(found, on=PAIR, how="semi").height / expected.height


def recalls(folder, k, least):
    """The share of true pairs that each function's true candidates connect."""
    paths = [*Path(folder).glob("records.parquet"), *Path(folder).glob("nodes/*.parquet")]
    records = max(map(pl.read_parquet, paths), key=len)
    truth = pl.read_parquet(Path(folder, "truth.parquet")).with_row_index()
    texts = records.drop("id", "description", strict=False).select(pl.col(pl.String))
    names = [each.name for each in texts if each.n_unique() > 20]
    x, y = (", ".join(f"{end}.`{name}`" for name in names) for end in "xy")

    def recall(function):
        cypher = f"MATCH (x), (y) WHERE {function}(tokens({x}), tokens({y})) > {least} RETURN x, y"
        pairs = fp.candidates(records, f"[rules.r]\ncypher = '{cypher}'\ntop_k = {k}")
        for end in PAIR:
            pairs = pairs.join(truth, left_on=end, right_on="id")
        true = pairs.filter(pl.col("entity") == pl.col("entity_right"))
        ends = (true[name].cast(pl.Int32).to_numpy() for name in ("index", "index_right"))
        members = truth.select("id", entity_id=components(len(truth), *ends))
        return scores.pairwise(members, truth)["recall"]

    return [recall("tfidf"), recall("approx_tfidf")]


def goldenmatch_seconds(records, timeout):
    """None if it takes longer than the timeout."""
    script = tools.HERE / "peers" / tools.PEERS["goldenmatch"]
    with tempfile.TemporaryDirectory() as folder:
        pl.read_parquet(records).write_csv(Path(folder, "records.csv"))
        command = [tools.python_of("goldenmatch"), script, "links.csv", "records.csv"]
        try:
            return tools.timed(command, Path(folder), float(timeout))["seconds"]
        except tools.RunError as error:
            if error.outcome != "timed out":
                raise
            return None


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
