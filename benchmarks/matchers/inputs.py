"""The public sets as the files that the tools are given."""

import numpy as np
import polars as pl

from faster_polars import datasets
from faster_polars.datasets.assembly import shuffled
from faster_polars.datasets.labelled import LabelledGraph
from faster_polars.datasets.lists import local_name

KINDS = {
    "two lists": (
        *("abt-buy", "amazon-google", "dblp-acm", "febrl4", "fodors-zagats"),
        *("oaei-restaurants", "tmdb-tvdb"),
    ),
    "one table": (
        *("affiliations", "altosight", "cameras", "cddb", "chicago-sites", "historical-50k"),
        "nyc-funding",
    ),
    "graph": ("citeseer", "oaei-persons2", "tvdb-graph"),
}
SETS = {name: kind for kind, names in KINDS.items() for name in names}


def load(name):
    """A set whose records have new ids at random, as neighbouring ids are often one entity."""
    data = datasets.load(name)
    new = np.random.default_rng(1).permutation(len(data.truth))

    def renumbered(frame, *ids):
        return frame.with_columns(pl.col(ids).replace(data.truth["id"], new)).sort(ids)

    return changed(data, renumbered)


def without_duplicates(data):
    """One record of each entity, drawn at random, and the edges that it has."""
    lost = (
        shuffled(data.truth, seed=2).filter(~pl.col("entity").is_first_distinct())["id"].implode()
    )
    return changed(
        data, lambda frame, *ids: frame.remove(pl.any_horizontal(pl.col(ids).is_in(lost)))
    )


def changed(data, change):
    """`change` takes a frame and the names of its columns of ids."""
    return LabelledGraph(
        {label: change(frame, "id") for label, frame in data.nodes.items()},
        {name: change(frame, "src", "dst") for name, frame in data.edges.items()},
        change(data.truth, "id"),
        lists={name: change(frame, "id") for name, frame in data.lists.items()},
    )


def as_published(data, folder):
    """Write the lists as CSV files, or else a graph folder. The truth is not written."""
    if data.lists:
        return _write(data.lists.values(), folder)
    for part, frames in (("nodes", data.nodes), ("edges", data.edges)):
        for name, frame in frames.items():
            frame.write_parquet(folder / "graph" / part / f"{name}.parquet", mkdir=True)
    return [folder / "graph"]


def lined_up(data, folder):
    """Write CSV files for a tool that reads no graph and lines up no columns."""
    tables = list(data.lists.values()) or [next(iter(data.nodes.values()))]
    tables = [table.rename(local_name) for table in tables]
    if tables[0].width == tables[-1].width:
        tables = [t.rename(dict(zip(t.columns, tables[0].columns, strict=True))) for t in tables]
    return _write(tables, folder)


def _write(tables, folder):
    files = dict(zip((folder / "a.csv", folder / "b.csv"), tables, strict=False))
    for path, table in files.items():
        table.write_csv(path)
    return list(files)
