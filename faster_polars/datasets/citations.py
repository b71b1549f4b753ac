"""The bibliographic sets: arxiv, citeseer and dblp-acm."""

import html
from dataclasses import replace
from pathlib import Path

import polars as pl

from faster_polars.datasets.assembly import (
    as_published,
    assemble,
    edge,
    groups_from_pairs,
    named_by,
    read_csv,
    rows,
    stacked,
    trimmed,
    values,
)
from faster_polars.datasets.labelled import LabelledGraph, truth_of
from faster_polars.datasets.lists import with_lists


def arxiv(folder: Path) -> LabelledGraph:
    def read(file: str, *names: str, separator: str = "\t") -> pl.DataFrame:
        return pl.read_csv(
            folder / file, has_header=False, new_columns=names, separator=separator, quote_char=None
        )

    authors = read("author.txt", "id", "key", "name").drop("key")
    pairs = read("subgroundtruth.txt", "left", "right", separator=" ")
    known = authors["id"].is_in(pl.concat(pairs.get_columns()).implode())
    return assemble(
        {
            "Author": authors,
            "Paper": read("paper.txt", "id", "key").drop("key"),
            "wrote": read("author-paper.txt", "author", "paper"),
        },
        [rows("Author"), rows("Paper")],
        [edge("wrote", named_by("Author", "author"), "WROTE", named_by("Paper", "paper"))],
        groups=groups_from_pairs(authors["id"], pairs).set(~known, None),
    )


def citeseer(folder: Path) -> LabelledGraph:
    fields = ["key", "person", "name", "full_name", "position", "paper", "work", "title"]
    text = (folder / "citeseer-mrdm05.dat").read_text(encoding="utf-8")
    # A title may hold the separator, so it takes the rest of its line.
    parts = pl.Series(text.splitlines()).str.splitn("|", len(fields))
    lines = trimmed(parts.struct.rename_fields(fields).struct.unnest()).with_row_index("id")
    papers = lines.unique("paper", keep="first", maintain_order=True)
    made = assemble(
        {
            "Author": lines.select("id", "name", "full_name"),
            "Paper": papers.select("title", id="paper"),
            "wrote": lines.select("id", "paper", pl.col("position").cast(pl.Int64)),
        },
        [rows("Author"), rows("Paper")],
        [edge("wrote", named_by("Author", "id"), "WROTE", named_by("Paper", "paper"))],
        groups=lines["person"],
    )
    works = truth_of(made.nodes["Paper"]["id"], papers["work"])
    return replace(made, other_truths={"Paper": works})


def dblp_acm(folder: Path) -> LabelledGraph:
    papers = stacked(
        dblp=read_csv(folder / "DBLP2.csv", "latin-1", year=pl.Int64),
        acm=read_csv(folder / "ACM.csv", year=pl.Int64),
    )
    papers = papers.with_columns(
        pl.Series(name, [text and html.unescape(text) for text in papers[name]])
        for name in ("title", "authors", "venue")
    )
    # Commas part the authors, so a suffix must lose its own.
    papers = papers.with_columns(pl.col("authors").str.replace_all(r", (Jr\b|I{2,3}\b)", " $1"))
    pairs = read_csv(folder / "DBLP-ACM_perfectMapping.csv")
    made = assemble(
        {"Paper": papers.drop("id")},
        [
            rows("Paper"),
            values("Author", "Paper", "authors", split=","),
            values("Venue", "Paper", "venue"),
        ],
        [
            edge("Paper", "Author", "WROTE", "Paper"),
            edge("Paper", "Paper", "PUBLISHED_IN", "Venue"),
        ],
        groups=groups_from_pairs(papers["id"], pairs),
    )
    return with_lists(
        made,
        dblp=as_published(folder / "DBLP2.csv", "latin-1").drop("id"),
        acm=as_published(folder / "ACM.csv").drop("id"),
    )
