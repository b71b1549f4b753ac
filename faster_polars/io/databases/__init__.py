"""Tables in SQLite, PostgreSQL, S3 and Delta: where they are, reading them, and writing them."""
