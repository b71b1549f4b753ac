"""One reader per table format, and what they share."""
