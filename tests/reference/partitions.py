"""A memory limit that is never reached, under which even small inputs go in many partitions."""

from contextlib import contextmanager
from unittest.mock import patch

from faster_polars.core import memory
from faster_polars.io.formats import blocks

AMPLE = "1TB"


@contextmanager
def partitions_of(size):
    with patch.multiple(memory, FEWEST=1, MOST=size), patch.object(blocks, "FIRST_BLOCK", 3000):
        yield
