"""A graph with its truth, as the generator and the benchmark loaders give it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from faster_polars.graph.model import Graph
from faster_polars.io.publish import publish_folder


@dataclass(frozen=True, eq=False)
class LabelledGraph:
    """Node frames by label, edge frames by type, and `truth` with the columns `id` and `entity`.

    `other_truths` has the truth, where it is known, of labels other than the one to resolve.

    `lists` has the records of a set that is published as one table or two, by the table's name:
    its own headings and values, uncleaned, less the columns that give the truth away. The rows
    are shuffled, and the column `id` is the truth's. A set that is a graph has no lists.
    """

    nodes: Mapping[str, pl.DataFrame]
    edges: Mapping[str, pl.DataFrame]
    truth: pl.DataFrame
    other_truths: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    lists: Mapping[str, pl.DataFrame] = field(default_factory=dict)

    def graph(self) -> Graph:
        """The graph alone, without the truth."""
        return Graph(self.nodes, self.edges)

    def write(self, folder: str | Path) -> None:
        """Write a graph folder, with `truth.parquet` beside `nodes/` and `edges/`."""
        files = {
            **{f"nodes/{label}": frame for label, frame in self.nodes.items()},
            **{f"edges/{name}": frame for name, frame in self.edges.items()},
            **{f"truth-{label}": frame for label, frame in self.other_truths.items()},
            "truth": self.truth,
        }
        with publish_folder(Path(folder)) as draft:
            for name, frame in files.items():
                frame.write_parquet(draft / f"{name}.parquet", mkdir=True)


def truth_of(ids: pl.Series, groups: pl.Series) -> pl.DataFrame:
    """A truth table in which each group goes by its smallest id."""
    frame = pl.DataFrame({"id": ids, "group": groups})
    return frame.select("id", entity=pl.col("id").min().over("group"))
