"""Telling a store from other folders, without loading a library."""

import os
from pathlib import Path
from typing import Any, TypeGuard

MANIFEST, DATA = "store.json", "data"
#: The answers of `review`, unless it is given another file.
ANSWERS = "labels.csv"
MARK = b'{"faster_polars": "store"'


def is_store(source: Any) -> TypeGuard[str | os.PathLike[str]]:
    if not isinstance(source, str | os.PathLike):
        return False
    try:
        with open(Path(os.path.expanduser(source), MANIFEST), "rb") as file:
            return file.read(len(MARK)) == MARK
    except (OSError, ValueError):
        return False
