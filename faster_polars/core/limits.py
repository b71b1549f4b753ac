"""Limits on input, far above real use, that turn a hang into a quick error."""

RULE_FILE_BYTES = 1_000_000
EXPRESSION_DEPTH = 100
EXPRESSION_SIZE = 10_000
PATTERN_SIZE = 100
COMPARED_TEXT_LENGTH = 50_000
DEFAULT_MAX_PAIRS = 100_000_000
