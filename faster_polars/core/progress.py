"""A run's clock: its time per stage, its deadline, and the line that shows its progress."""

import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from uuid import uuid4

_FIRST_SHOWN, _REFRESH = 0.3, 0.1


class StoppedError(Exception):
    """The budget or the time has run out. Carries the setting's name."""


class ProgressTimer:
    """Times each stage. Time that a lazy run spends waiting for its reader is not counted."""

    def __init__(self, timeout: float | None = None, show: bool | None = False) -> None:
        self.timeout = timeout
        self.seconds: defaultdict[str, float] = defaultdict(float)
        self.pairs = self.comparisons = self.entities = 0
        self._show = ("ipykernel" in sys.modules or sys.stderr.isatty()) if show is None else show
        self._stages: list[str] = []
        self._since = self._width = 0.0
        # The next redraw, per stage, so that a quick stage does not delay a slow one's first line.
        self._due: dict[str, float] = {}
        self._display: tuple[int | None, str] = (None, "")

    @property
    def elapsed(self) -> float:
        running = time.perf_counter() - self._since if self._stages else 0.0
        return sum(self.seconds.values()) + running

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        self._record_time()
        self._stages.append(name)
        try:
            self._draw()
            yield
        finally:
            self._record_time()
            self._stages.pop()
            if not self._stages and self._width:
                self._write("")

    def found(self, pairs: int) -> None:
        self.pairs += pairs
        self.tick()

    def tick(self) -> None:
        if self.timeout is not None and self.elapsed >= self.timeout:
            raise StoppedError("timeout")
        self._draw()

    def _record_time(self) -> None:
        now = time.perf_counter()
        if self._stages:
            self.seconds[self._stages[-1]] += now - self._since
        self._since = now

    def _draw(self) -> None:
        if not (self._show and self._stages):
            return
        stage, elapsed = self._stages[-1], self.elapsed
        if elapsed >= self._due.get(stage, _FIRST_SHOWN):
            self._due[stage] = elapsed + _REFRESH
            line = (
                f"{stage}: {self.pairs:,} pairs, {self.comparisons:,} comparisons, "
                f"{self.entities:,} entities, {elapsed:.0f} s"
            )
            self._write(line)

    def _write(self, line: str) -> None:
        """Replace the line. A notebook keeps standard error, in red, so there it is a display."""
        shell: Any = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
        if hasattr(shell, "kernel"):
            # One display for each cell, however often a loop in it takes up the run again.
            again = self._display[0] == shell.execution_count
            self._display = self._display if again else (shell.execution_count, uuid4().hex)
            data = {"text/plain": line} if line else {"text/plain": "", "text/html": ""}
            where = {"display_id": self._display[1]}
            shell.display_pub.publish(data, transient=where, update=again)
        else:
            end = "" if line else "\r"
            print(f"\r{line:<{int(self._width)}}", end=end, file=sys.stderr, flush=True)
        self._width = max(self._width, len(line)) if line else 0
