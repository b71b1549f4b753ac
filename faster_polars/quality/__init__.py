"""Import paths of release 0.1.0, kept for the programs that use them."""
