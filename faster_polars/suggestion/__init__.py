"""Suggesting rules for a graph, with or without known duplicates."""

from faster_polars.suggestion.choice import suggest

__all__ = ["suggest"]
