"""The two matchers that compare nothing: one trusts the rules, the other reads the truth."""

import numpy as np
import polars as pl

from faster_polars.core.arrays import Bools
from faster_polars.matchers.protocol import (
    Context,
    Inputs,
    Pairs,
    PreparedMatcher,
    digest,
    record_numbers,
)


def rules(context: Context, inputs: Inputs) -> PreparedMatcher:
    """Every candidate is a match."""
    return PreparedMatcher(
        "rules", lambda pairs: np.ones(len(pairs)), lambda: b"rules", cheap=True, transitive=True
    )


def oracle(context: Context, inputs: Inputs) -> PreparedMatcher:
    """A candidate is a match if the truth puts both records in one entity."""
    truth, ids = np.asarray(inputs.truth), context.records.ids

    def same(pairs: Pairs) -> Bools:
        left, right = record_numbers(pairs)
        return np.asarray(truth[left] == truth[right])

    return PreparedMatcher(
        "oracle", same, lambda: digest(ids, pl.Series(truth)), cheap=True, transitive=True
    )
