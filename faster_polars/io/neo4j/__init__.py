"""The forms in which Neo4j exports and imports a graph."""
