"""Choosing the engine for a call, and refusing the options that it cannot honour."""

from typing import Any

from faster_polars.core.errors import FasterPolarsError, did_you_mean
from faster_polars.engines import local
from faster_polars.engines.protocol import Engine, Options
from faster_polars.graph.frames import is_spark_frame
from faster_polars.graph.model import Graph


def choose_engine(graph: Any, options: Options) -> Engine:
    """The engine that `options` names. By default, Spark for its frames and otherwise local."""
    name = options.get("engine")
    on_spark = is_spark_frame(graph) or (isinstance(graph, Graph) and graph.spark_frames)
    chosen: Engine = local
    if name == "spark" or (name is None and on_spark):
        from faster_polars.engines.spark import engine as spark

        chosen = spark
    elif name not in (None, "local"):
        advice = did_you_mean(str(name), ("local", "spark"))
        raise FasterPolarsError(f"Unknown engine `{name}`. {advice}")
    refuse(chosen, options)
    return chosen


def refuse(engine: Engine, options: Options) -> None:
    for name, message in engine.REFUSED.items():
        if options.get(name) is not None:
            raise FasterPolarsError(message)
