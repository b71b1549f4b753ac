"""The blocking graph: candidates with their weights."""
