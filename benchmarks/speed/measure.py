"""Timing processes. This one stays small, because a child's peak memory starts at its parent's."""

import compileall
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from statistics import median

REPEATS, LONG = 5, 15.0


@dataclass(frozen=True)
class Figure:
    """Median seconds, peak gigabytes, and what the process found."""

    seconds: float
    memory: float
    pairs: int
    comparisons: int = 0
    first_line: float = 0.0
    stage: float = 0.0
    scaled: str = ""
    cpu: float = 0.0

    @property
    def alone(self):
        """The join's own time, without start-up and loading."""
        return replace(self, seconds=self.stage)


def number(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def once(arguments):
    with tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        process = subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=errors, text=True)
        line = process.stdout.readline()
        first_line = time.perf_counter() - started
        process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        errors.seek(0)
        summary = errors.read()
    if status:
        sys.exit(f"{' '.join(arguments)} failed:\n{summary}")
    memory = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    if "benchmarks.speed.peers" in arguments:
        printed = json.loads(line)
        return Figure(seconds, memory, printed["pairs"], stage=printed["seconds"])
    counts = (re.search(rf"([\d,]+) {word}", summary) for word in ("candidate", "comparison"))
    pairs, comparisons = (int(found[1].replace(",", "")) if found else 0 for found in counts)
    return Figure(
        seconds, memory, pairs, comparisons, first_line, cpu=usage.ru_utime + usage.ru_stime
    )


def in_turn(*processes, least=3):
    """Each process's figure. They take turns, so that a slow spell of the machine hits them all.

    Five rounds, or no more than `least` once the rounds have taken a quarter of a minute.
    """
    rounds, started = [], time.perf_counter()
    while len(rounds) < least or (len(rounds) < REPEATS and time.perf_counter() - started < LONG):
        rounds.append([once(each) for each in processes])
    return [_middle(runs) for runs in zip(*rounds, strict=True)]


def measure(process):
    """A process on its own. A slow one runs once."""
    return in_turn(process, least=1)[0]


def _middle(runs):
    middles = {
        name: median(getattr(run, name) for run in runs)
        for name in ("seconds", "first_line", "stage", "cpu")
    }
    return replace(runs[0], memory=max(run.memory for run in runs), **middles)


@cache
def _compile() -> None:
    """pip compiles the peers as it installs them, but not a package installed in place."""
    compileall.compile_dir(Path(__file__).parents[2] / "faster_polars", quiet=1)


def command(*arguments):
    _compile()
    return [str(Path(sys.executable).with_name("faster-polars")), *map(str, arguments)]


def peer(name, **arguments):
    _compile()
    return [
        sys.executable,
        "-m",
        "benchmarks.speed.peers",
        name,
        json.dumps(arguments, default=str),
    ]
