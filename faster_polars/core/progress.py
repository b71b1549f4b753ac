"""A run's clock: its time per stage, its deadline, and the line that shows its progress."""

import sys
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from uuid import uuid4

_FIRST_SHOWN, _REFRESH = 0.3, 0.1
_LOCK = threading.RLock()
_SHOWING: set["ProgressTimer"] = set()


@contextmanager
def pause_progress() -> Iterator[None]:
    """Take the line of progress away while something else is printed."""
    with _LOCK:
        for timer in list(_SHOWING):
            timer._write("")
        yield


class StoppedError(Exception):
    """The budget or the time has run out. Carries the setting's name."""


class ProgressTimer:
    """Times each stage. Time that a lazy run spends waiting for its reader is not counted."""

    def __init__(self, timeout: float | None = None, show: bool | None = False) -> None:
        self.timeout = timeout
        self.seconds: defaultdict[str, float] = defaultdict(float)
        self.pairs = self.comparisons = self.entities = 0
        #: The seconds that earlier timers took, which the line includes.
        self.before = 0.0
        self._show = ("ipykernel" in sys.modules or sys.stderr.isatty()) if show is None else show
        self._stages: list[str] = []
        self._since = self._width = 0.0
        # The next redraw, per stage, so that a quick stage does not delay a slow one's first line.
        self._due: dict[str, float] = {}
        self._display: tuple[int | None, str] = (None, "")

    @property
    def elapsed(self) -> float:
        running = time.perf_counter() - self._since if self._stages else 0.0
        return sum(list(self.seconds.values())) + running  # Another thread may add a stage.

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        self._record_time()
        self._stages.append(name)
        ended = threading.Event()
        try:
            self._draw()
            if self._show and len(self._stages) == 1:
                # A stage may be one long call that never ticks.
                threading.Thread(target=self._redraw_until, args=(ended,), daemon=True).start()
            yield
        finally:
            with _LOCK:
                ended.set()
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
        with _LOCK:
            if self._stages:
                self.seconds[self._stages[-1]] += now - self._since
            self._since = now

    def _redraw_until(self, ended: threading.Event) -> None:
        while not ended.wait(2 * _REFRESH):
            self._draw()

    def _draw(self) -> None:
        if not self._show:
            return
        with _LOCK:
            elapsed = self.before + self.elapsed
            if self._stages and elapsed >= self._due.get(self._stages[-1], _FIRST_SHOWN):
                self._due[self._stages[-1]] = elapsed + _REFRESH
                counts = (
                    f"{self.pairs:,} pairs, {self.comparisons:,} comparisons, "
                    f"{self.entities:,} entities, "
                )
                has_counts = self.pairs or self.comparisons or self.entities
                self._write(f"{self._stages[-1]}: {counts if has_counts else ''}{elapsed:.0f} s")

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
        (_SHOWING.add if line else _SHOWING.discard)(self)
