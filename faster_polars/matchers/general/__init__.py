"""The matcher for any table: a prior trained on other data, adapted to this one without labels."""
