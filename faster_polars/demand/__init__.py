"""The demand: which entities are wanted, their seeds, and their order."""
