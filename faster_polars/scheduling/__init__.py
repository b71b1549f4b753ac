"""Stage 3: weights, scheduling, demand, merging, and the run with its files."""
