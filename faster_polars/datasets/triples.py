"""From RDF triples to a property graph."""

from collections.abc import Mapping

import polars as pl

from faster_polars.datasets.assembly import (
    assemble,
    edge,
    groups_from_pairs,
    named_by,
    rows,
    shuffled,
    trimmed,
)
from faster_polars.datasets.labelled import LabelledGraph

TRIPLE = ("subject", "predicate", "object")


def from_triples(
    literals: pl.DataFrame, links: pl.DataFrame, labels: Mapping[str, str], pairs: pl.DataFrame
) -> LabelledGraph:
    """Literals become properties, and links become edges, each under its predicate's local name.

    `labels` gives the label of each class; the first is the one to resolve, and `pairs` its truth.
    The nodes are shuffled and numbered, and the edges sorted, so nothing is left of their URIs.
    """
    literals = trimmed(literals).with_columns(_local("predicate"))
    links = links.with_columns(_local("predicate"))
    classes = links.filter(predicate="type").select(
        id="subject", label=_local("object").replace_strict(labels)
    )
    tables = {}
    for seed, label in enumerate(labels.values()):
        ids = shuffled(classes.filter(label=label).select("id").sort("id"), seed)
        own = literals.filter(pl.col("subject").is_in(ids["id"].implode()))
        wide = own.pivot("predicate", index="subject", values="object", sort_columns=True)
        tables[label] = ids.join(
            wide, left_on="id", right_on="subject", how="left", maintain_order="left"
        )
    label_of = dict(classes.iter_rows())
    typed = links.filter(pl.col("predicate") != "type").with_columns(
        src=pl.col("subject").replace_strict(label_of),
        dst=pl.col("object").replace_strict(label_of),
    )
    edges = []
    for (name, src, dst), part in sorted(
        typed.partition_by("predicate", "src", "dst", as_dict=True).items()
    ):
        key = f"{src}-{name}-{dst}"
        tables[key] = part.select("subject", "object")
        edges.append(edge(key, named_by(src, "subject"), name.upper(), named_by(dst, "object")))
    records = tables[next(iter(labels.values()))]
    made = assemble(
        tables,
        [rows(label) for label in labels.values()],
        edges,
        groups=groups_from_pairs(records["id"], pairs),
    )
    in_order = {name: frame.sort("src", "dst") for name, frame in made.edges.items()}
    return LabelledGraph(made.nodes, in_order, made.truth)


def _local(column: str) -> pl.Expr:
    return pl.col(column).str.extract(r"([^/#]+)$")
