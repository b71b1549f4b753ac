"""Spark's daemon, with the imports that each worker would repeat, and that each task would scan."""

import gc
from importlib import import_module

if __name__ == "__main__":
    for name in ("numpy", "pyarrow.compute", "polars", "pyspark.sql", "pyspark.worker"):
        import_module(name)
    gc.freeze()
    import_module("pyspark.daemon").manager()
