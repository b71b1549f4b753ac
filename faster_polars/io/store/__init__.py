"""A store's files: immutable segments of rows with their indexes, and their manifest."""
