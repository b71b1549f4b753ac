"""Reading and writing graphs, tables and truth files."""
