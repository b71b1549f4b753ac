"""Comparators grade a pair of values."""
