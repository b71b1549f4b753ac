"""Putting figures into the docs. It imports no dataframe library, which would count as memory."""

import os
import platform
import re
import sys
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path

PAGES = Path(__file__).parents[1] / "docs" / "benchmarks"
_MARKER = "<!-- figures -->"


def rewrite(page: Path, blocks: Mapping[int, str], of: int = 1) -> None:
    """Replace some of a page's `of` blocks, each of which lies between two markers."""
    parts = page.read_text(encoding="utf-8").split(_MARKER)
    if len(parts) != 2 * of + 1:
        sys.exit(f"{page} needs {2 * of} lines of {_MARKER}, and has {len(parts) - 1}.")
    for number, block in blocks.items():
        parts[2 * number + 1] = f"\n\n{block}\n\n"
    page.write_text(_MARKER.join(parts), encoding="utf-8")


def machine(*libraries: str, load: float | None = None) -> str:
    info = Path("/proc/cpuinfo")
    named = info.exists() and re.search(r"model name\s*: (.*)", info.read_text())
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    facts = [f"{os.cpu_count()} cores ({named[1] if named else platform.machine()})"]
    facts += [f"{memory:.0f} GiB", *([] if load is None else [f"load {load:.1f}"])]
    facts += [f"Python {platform.python_version()}", *(f"{n} {version(n)}" for n in libraries)]
    return ", ".join(facts) + "."
