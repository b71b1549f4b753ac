"""Stages 1 and 2: from rules to exactly the pairs that satisfy them."""
