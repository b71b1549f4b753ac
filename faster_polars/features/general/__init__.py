"""Pair features that mean the same on any table, so that one prior can read them all."""
