"""One tool on one set, in a fresh process."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import polars as pl

from benchmarks.matchers import inputs, scores
from benchmarks.prior import held_out_prior

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
OURS = "faster-polars"
PEERS = {
    "goldenmatch": "goldenmatch_default.py",
    "splink": "splink_generic.py",
    "tfidf": "tfidf_baseline.py",
}
TOOLS = (OURS, *PEERS)
# All that a tool inherits: no key, cloud project or setting of the user's reaches it.
INHERITED = ("PATH", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS")
# The command, with the prior that its first argument names in place of the shipped one.
WITH_PRIOR = """
import pathlib, sys
from faster_polars.cli import main
from faster_polars.matchers.general import prior
prior.PATH = pathlib.Path(sys.argv.pop(1))
main()
"""


class RunError(Exception):
    """A tool gave no result. `outcome` is `failed` or `timed out`."""

    def __init__(self, outcome, log):
        super().__init__(log)
        self.outcome = outcome


def python_of(peer):
    return ROOT / ".venv" / peer / "bin" / "python"


def measure(tool, name, timeout):
    """The tool's figures, or else `failure` and the end of its log."""
    data = inputs.load(name)
    try:
        if tool != OURS:
            members, figures = _run_peer(tool, data, timeout)
            return figures | scores.pairwise(members, data.truth)
        prior = held_out_prior(name)
        members, figures = _run_ours(data, prior, timeout)
        figures |= scores.pairwise(members, data.truth)
    except RunError as error:
        return {"failure": error.outcome, "log": str(error)}
    distinct = inputs.without_duplicates(data)
    try:
        members, _ = _run_ours(distinct, prior, timeout)
    except RunError as error:
        return figures | {"merged": error.outcome, "log": str(error)}
    return figures | {"merged": scores.share_merged(members, distinct.truth)}


def _run_ours(data, prior, timeout):
    with tempfile.TemporaryDirectory() as name:
        folder, out = Path(name), Path(name, "result")
        command = [
            sys.executable,
            "-c",
            WITH_PRIOR,
            prior,
            "run",
            *inputs.as_published(data, folder),
        ]
        figures = timed([*command, "--out", out], folder, timeout, PYTHONPATH=str(ROOT))
        summary = json.loads((out / "run.json").read_text(encoding="utf-8"))
        members = pl.read_parquet(out / "members.parquet")
    members = members.select(pl.col("id").cast(pl.Int64), "entity_id")
    return members, figures | {"sure": summary.get("self_check", {}).get("sure")}


def _run_peer(peer, data, timeout):
    with tempfile.TemporaryDirectory() as name:
        folder, out = Path(name), Path(name, "links.csv")
        script = HERE / "peers" / PEERS[peer]
        figures = timed(
            [python_of(peer), script, out, *inputs.lined_up(data, folder)], folder, timeout
        )
        links = pl.read_csv(out, schema={"left": pl.Int64, "right": pl.Int64})
    return scores.entities_of_links(links, len(data.truth)), figures


def timed(command, folder, timeout, **variables):
    """Seconds, CPU seconds and peak memory. `folder` is its home, so no run learns from another."""
    variables |= {name: os.environ[name] for name in INHERITED if name in os.environ}
    done = subprocess.run(
        [sys.executable, "-IS", HERE / "stopwatch.py", str(timeout), *command],
        cwd=folder,
        env=variables | {"HOME": str(folder), "TMPDIR": str(folder)},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        check=True,
    )
    figures = json.loads(done.stdout)
    if status := figures.pop("status"):
        outcome = "timed out" if figures["seconds"] >= timeout else "failed"
        raise RunError(outcome, f"{done.stderr[-2000:]}Exit status {status}.")
    return figures
