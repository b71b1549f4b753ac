"""Errors, array helpers, threads, input limits and progress: what every package may use."""
