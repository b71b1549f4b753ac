"""Another name for `faster_polars.datasets.synthetic_graph`."""

from faster_polars.datasets.synthetic_graph import generate

__all__ = ["generate"]
