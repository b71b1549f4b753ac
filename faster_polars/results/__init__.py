"""A run's tables, summary and folder."""
