"""`graph.toml`: which columns of which tables make nodes, and which make edges."""

from faster_polars.io.mapping.build import build_graph, read_mapping

__all__ = ["build_graph", "read_mapping"]
