"""The tables of entities and members. Under a memory limit they are made in parts, on disk."""

from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from faster_polars.core import memory
from faster_polars.core.arrays import Ints
from faster_polars.core.memo import memoized
from faster_polars.core.spilled import CHUNK, chunks, spilled_frame
from faster_polars.entities.clusters import Groups
from faster_polars.entities.merge import entity_frame, member_frame
from faster_polars.graph.model import Graph
from faster_polars.graph.records import Records
from faster_polars.rules.merges import Merge

_SAMPLE = 200
# A merge works with this many copies of its members' values, and some numbers for each.
_COPIES, _BYTES_EACH = 4, 200


def members_at_once(records: Records) -> int:
    """How many records can be merged at a time."""
    if memory.current() is None or not len(records):
        return memory.part_size(_BYTES_EACH)
    width = _record_bytes(records.graph, records)
    return min(memory.part_size(_COPIES * width + _BYTES_EACH), CHUNK)


@memoized
def _record_bytes(graph: Graph, records: Records) -> float:
    sample = records.frame(np.linspace(0, len(records) - 1, _SAMPLE, dtype=np.int32))
    return 16 * sample.width + sample.estimated_size() / _SAMPLE


def group_parts(groups: Groups, most: int) -> Iterator[Groups]:
    """Runs of whole groups with about `most` members, at least one."""
    if len(groups.members) <= most:
        yield groups
        return
    start = 0
    while start < len(groups):
        stop = int(np.searchsorted(groups.bounds, groups.bounds[start] + most, "right")) - 1
        yield groups[start : (start := max(stop, start + 1))]
        memory.release()


def entity_table(records: Records, groups: Groups, merge: Mapping[str, Merge]) -> pl.DataFrame:
    most = members_at_once(records)
    if len(groups.members) <= most:
        return entity_frame(records, groups, merge)
    # A sum over several members may have a wider type than one member's value.
    schema = entity_frame(records, groups[np.array([groups.sizes.argmax()])], merge).schema
    parts = (entity_frame(records, part, merge) for part in group_parts(groups, most))
    return spilled_frame(part if part.schema == schema else part.cast(schema) for part in parts)


def member_table(records: Records, groups: Groups) -> pl.DataFrame:
    most = next(chunks(len(groups.members))).stop
    return spilled_frame(member_frame(records, part) for part in group_parts(groups, most))


def record_table(records: Records, numbers: Ints) -> pl.DataFrame:
    spans = memory.parts(len(numbers), 1, members_at_once(records))
    return spilled_frame(records.frame(numbers[span]) for span in spans)
