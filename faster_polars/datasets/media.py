"""The sets of films, series and discs: cddb, tmdb-tvdb and tvdb-graph."""

from pathlib import Path

import polars as pl

from faster_polars.datasets.assembly import anonymous, as_published, groups_from_pairs
from faster_polars.datasets.labelled import LabelledGraph
from faster_polars.datasets.lists import from_lists, paired_lists
from faster_polars.io.graphs.triples import graph_of_triples


def cddb(folder: Path) -> LabelledGraph:
    discs = as_published(folder / "cddb.csv")
    groups = groups_from_pairs(discs["id"], as_published(folder / "gt.csv"))
    return from_lists("Disc", {"cddb": discs.drop("id")}, groups)


def tmdb_tvdb(folder: Path) -> LabelledGraph:
    return paired_lists("Record", folder, "tmdb", "tvdb")


def tvdb_graph(folder: Path) -> LabelledGraph:
    def read(file: str, *names: str) -> pl.DataFrame:
        schema = dict.fromkeys(names, pl.String)
        return pl.read_csv(folder / file, has_header=False, schema=schema, separator="\t")

    literals = read("attr_triples_2", "subject", "predicate", "literal").with_columns(
        pl.col("literal").str.replace(r"\^\^<[^<>]*>$", ""), datatype=pl.lit(None, pl.String)
    )
    links = read("rel_triples_2", "subject", "predicate", "object")
    return anonymous(
        graph_of_triples(pl.concat([literals, links], how="diagonal"), str(folder)),
        {
            "Person": "Person",
            "TelevisionEpisode": "Episode",
            "TelevisionShow": "Show",
            "company": "Company",
        },
        read("tvdb_intra_ent_links", "left", "right"),
    )
