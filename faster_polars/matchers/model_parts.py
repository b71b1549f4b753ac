"""Which part of a fitted model scores each record."""

from collections.abc import Iterable, Sequence

import numpy as np

from faster_polars.core.arrays import Ints
from faster_polars.core.errors import MatcherError, did_you_mean
from faster_polars.features.neighbours import ProfileColumn
from faster_polars.graph.records import Records

#: A part's labels, and the columns that it reads.
Needs = tuple[Sequence[str], Iterable[ProfileColumn]]


def parts_of_records(parts: Sequence[Needs], records: Records, in_scope: Ints) -> Ints:
    """The part that scores each record, having checked that the graph has what it reads."""
    advice = "Use a model that was fitted to such a graph, or fit a new one."
    known = {label: at for at, (labels, _) in enumerate(parts) for label in labels}
    labels = records.labels(np.arange(len(records)))
    present = labels.gather(in_scope).unique().sort().to_list()
    if len(parts) == 1 and len(present) == 1:
        known[present[0]] = 0
    for label in present:
        if label not in known:
            raise MatcherError(f"The model has no weights for the label `{label}`. {advice}")
        for source in parts[known[label]][1]:
            if not source.path and str(source) not in records.properties:
                raise MatcherError(
                    f"The model compares `{source}`, and {label} has no such property. "
                    f"{did_you_mean(str(source), records.properties)} {advice}"
                )
            # A Spark task is handed each list of neighbours as a property.
            for step in source.path if str(source) not in records.properties else ():
                if step.type not in records.graph.types:
                    raise MatcherError(
                        f"The model follows {step.type} edges, and the graph has none. {advice}"
                    )
    result = np.full(len(records), -1, np.int16)
    for label, at in known.items():
        result[(labels == label).to_numpy()] = at
    return result
