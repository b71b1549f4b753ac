"""What the runs of all engines share: their interface, and their summary."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from faster_polars.core.progress import ProgressTimer
from faster_polars.matchers.registry import MatcherSpec
from faster_polars.planner.job import Job
from faster_polars.results.folder import FORMAT_VERSION

STAGES = ("reading", "suggesting", "fitting", "candidates", "matching", "merging")
_TIMELINE_POINTS = 200
#: A smaller entity is never suspected of chaining.
CHAINED_FROM = 100
CHAINED = (
    "so matches may have chained strangers. Tighten the rules, raise --threshold, add guards, or "
    "use a stricter --matcher."
)


class EngineRun(ABC):
    """One engine's lazy run. Users see it through `faster_polars.Run`, which documents it."""

    def __init__(self, job: Job, spec: MatcherSpec) -> None:
        self.job, self._spec = job, spec
        rules = [job.rules.path] if job.rules.path else []
        self.inputs = [*job.graph.sources, *rules, *spec.inputs]
        self.stopped: str | None = None
        self.finished = False
        #: The time of reading and suggesting. It counts in the summary, but not for `timeout`.
        self.setup = ProgressTimer()
        #: The seconds, comparisons and entities so far, whenever more entities became final.
        self._timeline: list[tuple[float, int, int]] = []

    @abstractmethod
    def __iter__(self) -> Iterator[dict[str, Any]]: ...
    @abstractmethod
    def frames(self) -> Iterator[pl.DataFrame]: ...
    @abstractmethod
    def finish(self) -> "EngineRun": ...
    @abstractmethod
    def write(self, folder: str | os.PathLike[str]) -> None: ...

    @property
    def matcher_name(self) -> str:
        return self._spec.name

    @property
    def complete(self) -> bool:
        return self.finished and self.stopped is None

    @property
    def elapsed(self) -> float:
        return self.setup.elapsed + self.job.timer.elapsed

    @abstractmethod
    def _largest(self) -> int:
        """The size of the largest entity, leaving out those of identical records alone."""

    def _chaining(self, records: int) -> list[str]:
        """A warning if one entity has a fifth of these many records, which is seldom right."""
        largest = 0 if self._spec.name == "oracle" else self._largest()
        if largest < max(CHAINED_FROM, records / 5):
            return []
        return [f"One entity has {largest:,} of the {records:,} nodes, {CHAINED}"]

    def _summary(self, records: int, **counts: int) -> dict[str, Any]:
        job, size = self.job, len(self._timeline)
        reasons = self._spec.reasons + self._chaining(records)
        points = np.unique(np.linspace(0, size - 1, min(size, _TIMELINE_POINTS)).astype(int))
        timeline = [[round(self._timeline[i][0], 6), *self._timeline[i][1:]] for i in points]
        stages = {n: round(self.setup.seconds[n] + job.timer.seconds[n], 6) for n in STAGES}
        first, total = timeline[0][0] if timeline else None, round(self.elapsed, 6)
        return {
            "format_version": FORMAT_VERSION,
            "complete": self.complete,
            "stopped": self.stopped,
            "records": records,
            "labels": job.records.label_names,
            **counts,
            "self_check": {"sure": not reasons, "reasons": reasons},
            "rules": job.rules.names,
            "settings": job.settings.recorded(self._spec.name, self._spec.entry.infer),
            "seconds": {**stages, "first_entity": first, "total": total, "timeline": timeline},
        }
