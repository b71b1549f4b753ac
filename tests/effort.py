"""`make test` is quick. `make test-thorough` sets THOROUGH, and runs what that leaves out."""

import os

from hypothesis import settings

IS_THOROUGH = "THOROUGH" in os.environ


def examples(count):
    """The settings of a property test: so many examples when thorough, and else a quarter."""
    return settings(max_examples=count if IS_THOROUGH else -(-count // 4))
