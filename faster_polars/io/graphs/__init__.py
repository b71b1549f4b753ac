"""Files that hold a whole graph, other than Neo4j's exports."""
