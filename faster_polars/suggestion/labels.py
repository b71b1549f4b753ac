"""Which labels to resolve."""

from typing import Any

import numpy as np
import polars as pl

from faster_polars.core.errors import GraphError, did_you_mean
from faster_polars.features.everyday import canonical
from faster_polars.features.general.fields import read_texts
from faster_polars.features.general.survey import survey
from faster_polars.features.profile import profile_columns, sample_of
from faster_polars.graph.model import Graph
from faster_polars.graph.records import Records
from faster_polars.io.truth import read_truth
from faster_polars.matchers.general.reliability import share_not_by_chance

_SAMPLE, _MOST_NAMES = 2000, 50_000
_LEAST_REPEATS, _LEAST_VARIETY = 0.005, 0.05


def choose_label(graph: Graph, label: str | None, truth: Any) -> str:
    """The label given; or the one that the truth is about; or the one with the most information."""
    if label is not None and label not in graph.labels:
        raise GraphError(f"The graph has no label `{label}`. {did_you_mean(label, graph.labels)}")
    if not graph.labels:
        raise GraphError("No node of the graph has a label, and rules need one. Label the nodes.")
    if label is not None or len(graph.labels) == 1:
        return label or graph.labels[0]
    ids = None if truth is None else read_truth(truth)["id"]

    def score(name: str) -> tuple[int, float, int]:
        records = Records(graph, graph.tables_of(name))
        named = 0 if ids is None else int((records.find(ids) >= 0).sum())
        fields = (each for each in profile_columns(records, _SAMPLE) if not each.is_row_key)
        # Amounts and times mark events, which seldom have duplicates.
        bits = sum(each.bits * (1 if each.type == "text" else 0.4) for each in fields)
        return named, round(bits, 6), len(records)

    return max(graph.labels, key=score)


def has_repeats(records: Records) -> bool:
    """Whether a label's nodes repeat: a name beyond chance, or a name with another rare value."""
    numbers = sample_of(np.arange(len(records), dtype=np.int32), _MOST_NAMES)
    for fields in survey(records, numbers, neighbours=False).kinds if len(numbers) > 1 else ():
        texts = read_texts(records, numbers, [each.source for each in fields])
        values = canonical(texts, {str(each): each.role for each in fields})
        names = [values[str(each)] for each in fields if each.is_name]
        name = pl.select(pl.concat_str(names, separator=" ")).to_series() if names else None
        if name is None or name.n_unique() <= _LEAST_VARIETY * name.count():
            continue
        rare = [values[str(each)] for each in fields if each.is_rare and not each.is_name]
        for columns in [[name, each] for each in rare] or [[name]]:
            rows = pl.DataFrame({str(at): each for at, each in enumerate(columns)}).drop_nulls()
            is_beyond_chance = rare or share_not_by_chance(name.drop_nulls()) > 0.5
            if len(rows) - rows.n_unique() > _LEAST_REPEATS * len(rows) and is_beyond_chance:
                return True
    return False
