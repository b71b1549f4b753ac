"""Notebook views, charts and the HTML report."""
