"""Another name for `faster_polars.datasets`."""

from faster_polars.datasets import DATASETS, describe, load

__all__ = ["DATASETS", "describe", "load"]
