"""Several lists of one kind of record, with their columns lined up by content and name."""
