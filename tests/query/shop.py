"""A table whose entities are plain to see: offers in threes, each three with one `sku`."""

import polars as pl

RULES = """
[rules.same_sku]
cypher = "MATCH (x), (y) WHERE x.sku = y.sku RETURN x, y"

[merge]
price = "min"
stock = "sum"
weight = "avg"
"""


def offers(size=300):
    """The entity of sku s has the id 3s, the price and the weight 3s + 1, and a stock of 3."""
    return pl.DataFrame(
        {
            "id": range(size),
            "sku": [n // 3 for n in range(size)],
            "price": [n + 1000 * (n % 3 != 1) for n in range(size)],
            "stock": [1] * size,
            "weight": range(size),
        }
    )


class Counting:
    """A matcher that accepts every pair, and notes its sku."""

    def __init__(self):
        self.skus = []

    def __call__(self, pairs):
        self.skus += pairs.left["sku"].to_list()
        return [True] * len(pairs)
