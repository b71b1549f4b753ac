"""Labelled pairs with their features, made as a run would make them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

import faster_polars as fp
from benchmarks.prior import synthetic
from faster_polars import datasets
from faster_polars.features.general.survey import Survey, survey
from faster_polars.graph.records import Records
from faster_polars.matchers.general.observation import Observation, observe
from faster_polars.suggestion.closest_records import nearest_rules

SYNTHETIC_TABLES = 80
_MOST_RECORDS = 17_000


@dataclass(frozen=True, eq=False)
class Example:
    """A table or a cut of one. `entity` has each record's true entity."""

    name: str
    cut: str
    found: Survey
    observations: list[Observation]
    entity: np.ndarray


def examples_of(name: str) -> Iterator[Example]:
    """The set, and cuts of it as users' files are: with few duplicates, few rows or one column."""
    if name == "synthetic":
        for seed in range(SYNTHETIC_TABLES):
            frame, truth = synthetic.table(seed)
            yield example(name, str(seed), fp.read_graph(frame), truth)
        return
    data, rng = datasets.load(name), np.random.default_rng(0)
    truth = data.truth
    if not data.lists:
        yield example(name, "whole", data.graph(), truth)
        return
    shuffled = truth.sample(fraction=1, shuffle=True, seed=0)
    entities = pl.col("entity").rank("dense")
    turn = pl.Series(rng.permutation(truth["entity"].n_unique() + 1)).gather
    by_entity = shuffled[turn(shuffled.select(entities).to_series()).arg_sort()]
    first = by_entity.filter(pl.col("entity").is_first_distinct())
    second = by_entity.filter(pl.int_range(pl.len()).over("entity") == 1)
    cuts = {"whole": by_entity.head(_MOST_RECORDS), "none": first.head(2500)}
    cuts["few"] = pl.concat([first.head(1000), second.head(25)])
    for at in range(3):
        twice = second[4 * at : 4 * at + 4]
        once = first.filter(pl.col("entity").is_in(twice["entity"].implode()))
        cuts[f"small {at}"] = pl.concat([twice, once, first[30 * at : 30 * at + 30]]).unique()
    for cut, kept in cuts.items():
        tables = [each.join(kept, on="id", how="semi") for each in data.lists.values()]
        tables = [each for each in tables if each.height]
        yield example(name, cut, fp.read_graph(tables), kept)
    if len(data.lists) == 1 and (table := next(iter(data.lists.values()))).width > 2:
        kept = by_entity.head(2500)
        texts = [name for name, dtype in table.schema.items() if dtype == pl.String][:3]
        text = pl.concat_str(texts, separator=", ", ignore_nulls=True).str.head(150)
        table = table.join(kept, on="id", how="semi").select("id", text=text)
        yield example(name, "text", fp.read_graph(table), kept)


def example(name: str, cut: str, graph: fp.Graph, truth: pl.DataFrame) -> Example:
    at = max(
        range(len(graph.node_tables)),
        key=lambda at: graph.node_tables[at].ids.is_in(truth["id"].implode()).sum(),
    )
    label = graph.node_tables[at].labels[0]
    records = Records(graph, [at for at, t in enumerate(graph.node_tables) if label in t.labels])
    numbers = np.arange(len(records), dtype=np.int32)
    found = survey(records, numbers)
    rules = "\n\n".join(rule.block(label) for rule in nearest_rules(records, found))
    pairs = fp.candidates(graph, rules, progress=False)
    ends = records.find(pairs["left_id"]), records.find(pairs["right_id"])
    entity = -1 - numbers.astype(np.int64)
    entity[records.find(truth["id"])] = truth["entity"].to_numpy()
    return Example(name, cut, found, list(observe(records, numbers, found, ends, None)), entity)
