"""The five experiments of the FastER paper. They write docs/benchmarks/experiments.md."""
