"""Property graphs as Arrow-backed tables."""
