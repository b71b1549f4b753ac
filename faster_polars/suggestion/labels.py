"""Which label to resolve."""

from typing import Any

from faster_polars.core.errors import GraphError, did_you_mean
from faster_polars.features.profile import profile_columns
from faster_polars.graph.model import Graph
from faster_polars.graph.records import Records
from faster_polars.io.truth import read_truth

_SAMPLE = 2000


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
