"""`python -m benchmarks.second_opinion [SET…]`: what a second opinion that is always right gains.

Without names it runs the sets below, and rewrites their table in the docs.
"""

import sys
import tempfile
import warnings
from pathlib import Path
from unittest.mock import patch

import polars as pl

import faster_polars as fp
from benchmarks.matchers import inputs, scores
from benchmarks.pages import PAGES, rewrite
from benchmarks.prior import held_out_prior
from faster_polars.matchers.general import prior

TARGETS = ("abt-buy", "amazon-google", "cddb", "tmdb-tvdb")
OTHERS = ("affiliations", "cameras", "chicago-sites", "dblp-acm", "nyc-funding", "oaei-restaurants")
HEADER = (
    "| set | candidates | asked | default | with the second opinion | oracle on all | gap closed |",
    "|---|--:|--:|--:|--:|--:|--:|",
)


def measure(name):
    data = inputs.load(name)

    def f1(run):
        members = run.members.with_columns(pl.col("id").cast(pl.Int64, strict=False))
        return scores.pairwise(members.drop_nulls("id"), data.truth)["f1"]

    with (
        tempfile.TemporaryDirectory() as place,
        patch.object(prior, "PATH", held_out_prior(name)),
        warnings.catch_warnings(action="ignore"),
    ):
        files = inputs.as_published(data, Path(place))
        graph = fp.read_graph(files if len(files) > 1 else files[0])
        rules, asking = fp.suggest(graph), {"truth": data.truth, "progress": False}
        second = fp.resolve(graph, rules, second_opinion="oracle", **asking)
        oracle = fp.resolve(graph, rules, matcher="oracle", **asking)
        first, both, best = f1(fp.resolve(graph, rules)), f1(second), f1(oracle)
    candidates, asked = second.summary["candidates"], second.summary["second_opinion"]["asked"]
    cells = [name, f"{candidates:,}", f"{asked:,} ({asked / candidates:.1%})"]
    cells += [f"{each:.3f}" for each in (first, both, best)]
    return f"| {' | '.join(cells)} | {(both - first) / (best - first):.0%} |"


def main(names):
    rows = [print(row := measure(name), flush=True) or row for name in names or TARGETS + OTHERS]
    if not names:
        rewrite(PAGES / "second-opinion.md", {0: "\n".join([*HEADER, *rows])})


if __name__ == "__main__":
    main(sys.argv[1:])
