"""The terms of a model's scores, and their names in a user's words."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from faster_polars.core.spilled import chunks
from faster_polars.features.neighbours import ProfileColumn, Step, all_steps, tables_holding
from faster_polars.graph.records import Records
from faster_polars.matchers.protocol import MATCH_FROM
from faster_polars.scheduling.resolver import Resolver

#: A result folder keeps the terms of this many matches, and of as many other pairs.
MOST_STORED = 2000
_DECIMALS = 4


def score_terms(resolver: Resolver, links: pl.DataFrame) -> pl.DataFrame | None:
    """The terms of a model's log2 odds, for the links that it scored. None without a model."""
    scorer = resolver.scorer
    explain = getattr(scorer and scorer.prepared.matcher, "contributions", None)
    if explain is None:
        return None
    links = links.filter(pl.col("step").is_not_null()).select("left_id", "right_id")
    ends = np.sort([resolver.job.records.find(column) for column in links], axis=0)
    terms: pl.DataFrame = explain(*ends)
    return links[terms["pair"]].hstack(terms.drop("pair"))


def stored_terms(resolver: Resolver, pairs: pl.DataFrame) -> pl.DataFrame | None:
    """The terms of the weakest matches, and of the pairs that came closest to being one."""
    if resolver.spec.model is None:
        return None
    score, ends = pl.col("score"), ["left_id", "right_id"]
    if resolver.second:
        pairs = pairs.with_columns(score=pl.coalesce("first_score", score))

    def closest(rows: pl.DataFrame) -> pl.DataFrame:
        scored = rows.select(*ends, "score", "step").drop_nulls()
        return pl.concat(
            scored.filter(side).bottom_k(MOST_STORED, by=[(score - MATCH_FROM).abs(), *ends])
            for side in (score >= MATCH_FROM, score < MATCH_FROM)
        )

    links = closest(pl.concat(closest(pairs[span]) for span in chunks(pairs.height)))
    if (terms := score_terms(resolver, links.sort(ends))) is None:
        return None
    terms = terms.with_columns(pl.col("weight").round(_DECIMALS) + 0.0)
    return in_words(terms.sort(ends, maintain_order=True), resolver.job.records)


def in_words(terms: pl.DataFrame, records: Records) -> pl.DataFrame:
    """The terms with a path such as `-USES->model` named as `model of their Device, by USES`."""
    steps = {str(ProfileColumn(None, (step,))): step for step in all_steps(records.graph)}
    if not steps:
        return terms
    one = "|".join(map(re.escape, sorted(steps, key=len, reverse=True)))
    words = {}
    for name in terms["comparison"].unique():
        if name not in records.properties and (found := re.fullmatch(f"((?:{one})+)(.*)", name)):
            path = [steps[each] for each in re.findall(one, found[1])]
            words[name] = _phrase(records, path, found[2])
    return terms.with_columns(pl.col("comparison").replace(words)) if words else terms


def _phrase(records: Records, path: Sequence[Step], name: str) -> str:
    graph, labels = records.graph, []
    tables = set(records.tables)
    for step in path:
        reached: set[int] = set()
        for position, part in enumerate(graph.edge_tables):
            if part.type == step.type:
                links = graph.links(position)
                near, far = (links.src, links.dst) if step.outgoing else (links.dst, links.src)
                is_ours = np.isin(graph.table_of(near), list(tables))
                reached.update(tables_holding(graph, far[is_ours]))
        tables = reached
        names = {graph.node_tables[at].labels[:1] for at in tables}
        labels.append(" or ".join(sorted(each[0] for each in names if each)) or "neighbour")
    types = ", then ".join(dict.fromkeys(step.type for step in path))
    whom = f"their {labels[-1]}"
    if len(path) == 2:
        is_back = (path[1].type, path[1].outgoing) == (path[0].type, not path[0].outgoing)
        whom = f"others with their {labels[0]}" if is_back else f"their {labels[0]}'s {labels[1]}"
    return f"{name} of {whom}, by {types}" if name else f"{whom}, by {types}"
