"""SQL and LazyFrames over entities, which resolve only what a query needs."""
