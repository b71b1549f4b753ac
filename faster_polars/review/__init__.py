"""Reviewing a result: the questions to ask, and what the answers change."""
