"""Profiles of the records' columns and neighbours, and features of pairs of records.

The learning matchers read `PairFeatures`; rule suggestion reads `Similarity`.
"""
