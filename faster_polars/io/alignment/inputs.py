"""Which inputs are several lists, and what to say of lists whose columns are not lined up."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from faster_polars.core.errors import FasterPolarsWarning, GraphError
from faster_polars.graph.model import Graph
from faster_polars.io.alignment.lists import read_lists, unaligned_lists
from faster_polars.io.formats.base import ReadOptions
from faster_polars.io.formats.files import read_file
from faster_polars.io.formats.partitioned import find_files


def read_several(sources: Sequence[Any], id_column: str | None, options: ReadOptions) -> Graph:
    """Lists that were named one by one."""
    graph = read_lists(sources, id_column, options)
    if alone := unaligned_lists(graph.alignment):
        _warn(
            f"No column of {' or '.join(alone)} lines up with one of another list. If they hold "
            "one kind of record, give their columns the same names: in the files, or with "
            "`rename` in the graph.toml that --out keeps."
        )
    return graph


def read_parts_or_lists(
    path: Path, id_column: str | None, options: ReadOptions, as_parts: Callable[[bool], Graph]
) -> Graph:
    """A folder or glob is one table in parts if it can be; else lists, if their columns differ.

    `as_parts` is told whether row numbers may stand in for ids that clash.
    """
    files = find_files(path)
    if len({file.parent for file in files}) != 1 or len(files) < 2:
        return as_parts(True)
    try:
        # Warnings about the parts are held back until it is known that they are parts.
        with warnings.catch_warnings(record=True) as held:
            warnings.simplefilter("always")
            graph = as_parts(False)
    except GraphError:
        if len(set(_headings(files, options))) == 1:
            return as_parts(True)
        graph = read_lists(files, id_column, options)
        if unaligned_lists(graph.alignment):
            return as_parts(True)
    else:
        for warning in held:
            warnings.warn(warning.message, stacklevel=2)
    return graph


def _headings(files: Sequence[Path], options: ReadOptions) -> list[frozenset[str]]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FasterPolarsWarning)
        found = [frozenset(read_file(file, options).table.schema) for file in files]
    return [each for each in found if each]


def _warn(message: str) -> None:
    warnings.warn(message, FasterPolarsWarning, stacklevel=3)
