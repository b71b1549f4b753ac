"""Evaluation, rule suggestion and the benchmark sets."""
