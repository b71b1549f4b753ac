"""Token blocking, as I-PES needs it.

`second` marks the records of the second source where a set has two. Then only pairs across the
sources count, as in the product's rules for those sets.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from faster_polars.core.arrays import Bools, Ints, offsets

_TILE = 1000


def token_blocks(texts: Sequence[str], second: Bools | None) -> sparse.csr_array:
    """Records by blocks: a block for each token that suggests a comparison."""
    numbers: dict[str, int] = {}
    rows = [
        [numbers.setdefault(token, len(numbers)) for token in sorted(set(tokens))]
        for tokens in (re.findall(r"[^\W_]+", text.lower()) for text in texts)
    ]
    tokens = np.array([number for row in rows for number in row], dtype=np.int32)
    bounds = offsets(np.array([len(row) for row in rows]))
    blocks = sparse.csr_array((np.ones(len(tokens), np.int32), tokens, bounds))
    return blocks[:, comparisons_in(blocks, second) > 0]


def comparisons_in(blocks: sparse.csr_array, second: Bools | None) -> Ints:
    sizes = blocks.sum(axis=0)
    if second is None:
        return sizes * (sizes - 1) // 2
    later = blocks[second].sum(axis=0)
    return later * (sizes - later)


def shared_blocks(
    own: sparse.csr_array, blocks: sparse.csr_array, second: Bools | None
) -> Iterator[tuple[Ints, Ints, Ints]]:
    """In tiles: a record, another, and how many of the first's `own` blocks hold the other."""
    members = blocks.T.tocsr()
    for start in range(0, own.shape[0], _TILE):
        cells = (own[start : start + _TILE] @ members).tocoo()
        near, far = cells.row.astype(np.int64) + start, cells.col.astype(np.int64)
        valid = near != far if second is None else second[near] != second[far]
        yield near[valid], far[valid], cells.data[valid]
