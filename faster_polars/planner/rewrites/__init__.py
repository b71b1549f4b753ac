"""Conditions that follow from a rule, and that a join can use."""
