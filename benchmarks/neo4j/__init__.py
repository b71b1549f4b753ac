"""The paper's method on a real Neo4j, beside ours."""
