"""Runs under `--memory-limit`, beside the same without it. `benchmarks.limits` calls them."""

import filecmp
import json
import os
import shutil
import sys

from benchmarks.speed.cases import FOLDER, USER_RULES, graph, rules
from benchmarks.speed.measure import command, once

#: Users, and their limit in gigabytes.
TARGETS, LARGEST = {5_000_000: 1, 10_000_000: 2}, {25_000_000: 5}
HIGHEST_PEAK, MOST_TIMES = 1.1, 3


def run(name, result, *flags):
    folder = graph(name)
    shutil.rmtree(result, ignore_errors=True)
    return once(
        command("run", folder, "--rules", rules("users", *USER_RULES), "--out", result, *flags)
    )


def are_same(one, other):
    """Whether every file has the same bytes, but for the times and the limit in run.json."""

    def summary(folder):
        found = json.loads((folder / "run.json").read_text(encoding="utf-8"))
        del found["seconds"], found["settings"]["memory_limit"]
        return found

    names = {name for each in (one, other) for name in os.listdir(each) if name[0] != "."}
    _, *differing = filecmp.cmpfiles(one, other, names - {"run.json"}, shallow=False)
    return not any(differing) and summary(one) == summary(other)


def targets(sizes=TARGETS):
    """The lines of a table, and the targets that were missed."""
    lines = ["| users | limit | peak GB | seconds | without: peak GB | seconds | × | files |"]
    lines, missed = [*lines, "|--:|--:|--:|--:|--:|--:|--:|---|"], []
    folders = FOLDER / "limited-run", FOLDER / "unlimited-run"
    for users, limit in sizes.items():
        capped = run(f"users-{users}", folders[0], "--memory-limit", f"{limit}GB")
        free = run(f"users-{users}", folders[1])
        times, same = capped.seconds / free.seconds, are_same(*folders)
        lines.append(
            f"| {users:,} | {limit} GB | {capped.memory:.2f} | {capped.seconds:.0f} "
            f"| {free.memory:.2f} | {free.seconds:.0f} | {times:.1f} "
            f"| {'the same' if same else 'differ'} |"
        )
        checks = {
            f"a peak within 10% of {limit} GB ({capped.memory:.2f})": (
                capped.memory <= HIGHEST_PEAK * limit
            ),
            f"at most {MOST_TIMES} times as long ({times:.1f})": times <= MOST_TIMES,
            "the same files": same,
        }
        for name, is_met in checks.items():
            print(f"{'met' if is_met else 'MISSED'}: {users:,} users, {name}", flush=True)
            missed += [] if is_met else [f"{users:,} users: {name}"]
        for folder in folders:
            shutil.rmtree(folder)
    return lines, missed


def largest(sizes=LARGEST):
    """As `targets`, for a larger input, with a limit only."""
    lines = ["| users | limit | peak GB | seconds | candidates |", "|--:|--:|--:|--:|--:|"]
    ((users, limit),) = sizes.items()
    found = run(f"parts-{users}", result := FOLDER / "largest-run", "--memory-limit", f"{limit}GB")
    shutil.rmtree(result)
    cells = f"{found.memory:.2f} | {found.seconds:.0f} | {found.pairs:,}"
    lines.append(f"| {users:,} | {limit} GB | {cells} |")
    print(lines[-1], file=sys.stderr)
    return lines, [] if found.memory <= HIGHEST_PEAK * limit else [f"{users:,} users: the peak"]
