"""Reading from PostgreSQL, beside the bare driver; and the servers that the tests start."""
