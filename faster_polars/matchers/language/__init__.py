"""Matchers that give each record, as text, to a language model."""
