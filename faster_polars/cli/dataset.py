"""`faster-polars dataset`."""

from pathlib import Path
from typing import Annotated

from faster_polars.cli.options import argument, flag, say


def dataset(
    name: Annotated[
        str,
        argument(
            "abt-buy, affiliations, airports, altosight, amazon-google, arxiv, cameras, cddb, "
            "chicago-sites, citeseer, dblp-acm, febrl4, fodors-zagats, historical-50k, "
            "nyc-funding, oaei-persons2, oaei-restaurants, streaming, tmdb-tvdb, tvdb-graph or wwc."
        ),
    ],
    out: Annotated[Path, flag("The folder to write.")],
) -> None:
    """Write a public benchmark set as a graph folder, with truth.parquet.

    Its files come from the folder in FASTER_POLARS_DATA, or else are downloaded into your cache.
    """
    from faster_polars.datasets import describe, load
    from faster_polars.io.publish import check_target

    about = describe(name)
    check_target(out)
    made = load(name)
    made.write(out)
    nodes = ", ".join(f"{len(frame):,} {label}" for label, frame in made.nodes.items())
    edges = sum(map(len, made.edges.values()))
    say(f"Wrote {out}: {nodes} nodes and {edges:,} edges.")
    say(f"Credit: {about.credit}. {about.caveat}".strip())
