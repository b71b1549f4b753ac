"""dedupe's F1 after the same numbers of answers."""

import os
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import polars as pl

from benchmarks.matchers import inputs, scores

_SCRIPT = Path(__file__).parents[1] / "matchers" / "peers" / "dedupe_active.py"
_PYTHON = Path(sys.prefix) / "dedupe" / "bin" / "python"
#: The smaller tables, as dedupe takes minutes for each.
SETS = ("fodors-zagats", "affiliations", "abt-buy")
_MOST_SECONDS = 1800
_SETTINGS = {"PYTHONHASHSEED": "0", "JOBLIB_MULTIPROCESSING": "0"}


def curve(name, counts):
    """F1 by number of answers. One that dedupe failed at, or did not reach in time, is left out."""
    data, counts = inputs.load(name), [each for each in counts if each]
    with tempfile.TemporaryDirectory() as place:
        folder = Path(place)
        data.truth.write_csv(folder / "truth.csv")
        files = inputs.lined_up(data, folder)
        words = [_PYTHON, _SCRIPT, folder, folder / "truth.csv", ",".join(map(str, counts)), *files]
        process = subprocess.Popen(words, env=os.environ | _SETTINGS, process_group=0)
        try:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_MOST_SECONDS)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        found = {count: folder / f"{count}.csv" for count in counts}
        return {count: _f1(path, data.truth) for count, path in found.items() if path.exists()}


def _f1(path, truth):
    links = pl.read_csv(path, schema={"left": pl.Int64, "right": pl.Int64})
    return round(scores.pairwise(scores.entities_of_links(links, len(truth)), truth)["f1"], 4)
