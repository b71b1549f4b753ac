"""Measures of a run against the truth, and baselines that guard them."""
