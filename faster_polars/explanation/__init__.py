"""Explanations of a pair of nodes, and of the rules' plan."""
