"""The public calls, which put the stages together."""
