"""Which clustering a run uses: the flag's, or else the one that the matcher's model chose."""

from dataclasses import replace

import numpy as np

from faster_polars.core.arrays import Ints
from faster_polars.core.errors import FasterPolarsError
from faster_polars.graph.records import SOURCE, Records
from faster_polars.matchers.protocol import Clustering, Matcher
from faster_polars.rules import tfidf

_MOST_LISTS = 62


def choose_clustering(name: str, matcher: Matcher | None, records: Records) -> Clustering | None:
    """None stands for connected components."""
    own: Clustering | None = getattr(matcher, "clustering", None)
    if name == "components":
        return None
    if name == "auto" or (own and own.lists):
        return own
    if name == "average":
        return own or Clustering()
    if SOURCE not in records.properties:
        raise FasterPolarsError(
            "--clustering assignment links lists, and these records are on one. Give each list as "
            f"a file of its own, or name each record's list in a property `{SOURCE}`."
        )
    column = records.column(SOURCE)
    names = column.drop_nulls().unique().sort()
    if len(names) > _MOST_LISTS:
        raise FasterPolarsError(
            f"--clustering assignment takes {_MOST_LISTS} lists at most, and `{SOURCE}` has "
            f'{len(names):,} values. Put `one_per = "{SOURCE}"` under [guards] instead.'
        )

    def lists(numbers: Ints) -> Ints:
        at = tfidf.positions(column.gather(numbers), names).astype(np.int64)
        return np.where(at < 0, 0, 1 << at.clip(0))

    return replace(own or Clustering(), lists=lists)
