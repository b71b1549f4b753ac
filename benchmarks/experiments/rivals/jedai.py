"""pyJedAI's own blocking and progressive methods, run in an environment of their own."""

import json
import os
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.experiments.rivals.common import Candidates, Pair
from faster_polars.core.arrays import Bools

PYTHON = Path(__file__).parents[3] / ".venv" / "pyjedai" / "bin" / "python"


@dataclass(frozen=True)
class Jedai:
    """Token blocking with meta-blocking, its time, and the pairs of two schedules if asked for."""

    candidates: Candidates
    seconds: float
    gs_psn: list[Pair]
    pes: list[Pair]


def run_jedai(texts: Sequence[str], second: Bools | None, schedules: bool) -> Jedai:
    if not PYTHON.exists():
        sys.exit(f"pyJedAI's environment is missing at {PYTHON}. `make experiments` builds it.")
    flags = None if second is None else second.tolist()
    done = subprocess.run(
        [PYTHON, "-P", Path(__file__).with_name("jedai_worker.py")],
        input=json.dumps({"texts": texts, "second": flags, "schedules": schedules}),
        # pyJedAI goes through sets of tokens, whose order decides its ties.
        env=os.environ | {"PYTHONHASHSEED": "0"},
        capture_output=True,
        text=True,
    )
    if done.returncode:
        sys.exit(f"pyJedAI failed:\n{done.stderr}")
    found = json.loads(done.stdout.splitlines()[-1])
    table = np.array(found["candidates"]).reshape(-1, 3)
    candidates = Candidates(len(texts), *table[:, :2].T.astype(np.int64), table[:, 2])
    orders = ([(one, other) for one, other, _ in found.get(key, [])] for key in ("gs_psn", "pes"))
    return Jedai(candidates, found["seconds"], *orders)
