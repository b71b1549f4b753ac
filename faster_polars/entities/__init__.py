"""From matches to entities: clusters, guards and merged values."""
