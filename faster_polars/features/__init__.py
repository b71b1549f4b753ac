"""Comparisons: what is read from each record, and how two readings are graded."""
