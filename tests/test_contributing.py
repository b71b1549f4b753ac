"""The recipes of CONTRIBUTING.md work, on a copy of the package."""

import ast
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
RECIPE = r"^```py\n# (\S+)\n(.*?)^```\n\nAdd `(.*?)` to `(\w+)` in `(\S+)`"
JOIN = """
import polars as pl
from faster_polars.planner.joins import Bound, Side, methods

offers = methods(Side(pl.Series([1.0, 5.0, 6.0])), None, Bound("difference", 1))
(tile,) = next(each for each in offers if each.name == "nested loop").run()
print(tile.left, tile.right)
"""


def register(file, table, entry):
    """Put the entry first in the dict or tuple that the assignment to `table` holds."""
    text = file.read_text(encoding="utf-8")
    (value,) = (
        node.value
        for node in ast.parse(text).body
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == table
    )
    items = next(node for node in ast.walk(value) if isinstance(node, ast.Dict | ast.Tuple))
    lines, at = text.splitlines(keepends=True), items.col_offset + 1
    line = lines[items.lineno - 1]
    lines[items.lineno - 1] = f"{line[:at]}{entry}, {line[at:]}"
    file.write_text("".join(lines), encoding="utf-8")


@pytest.fixture
def python(tmp_path):
    """Run Python on a copy of the package to which all the recipes were applied."""
    shutil.copytree(ROOT / "faster_polars", tmp_path / "faster_polars")
    recipes = re.findall(RECIPE, (ROOT / "CONTRIBUTING.md").read_text("utf-8"), re.M | re.S)
    assert len(recipes) == 4
    for path, code, entry, table, file in recipes:
        (tmp_path / path).write_text(code, encoding="utf-8")
        register(tmp_path / file, table, entry)

    def run(*arguments):
        env = os.environ | {"PYTHONPATH": str(tmp_path)}
        command = [sys.executable, *arguments]
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True).strip()

    return run


def test_a_new_join_is_offered(python):
    assert python("-c", JOIN) == "[1] [2]"


def test_a_new_reader_matcher_and_command_work_together(python, tmp_path):
    """Only the first two rows satisfy both rules."""
    (tmp_path / "rows.kv").write_text("id=1 a=x b=x\nid=2 a=x b=x\nid=3 a=x b=y\n")
    rule = "[rules.{0}]\ncypher = 'MATCH (x), (y) WHERE x.{0} = y.{0} RETURN x, y'\n"
    (tmp_path / "rules.toml").write_text(rule.format("a") + rule.format("b"))
    flags = "run rows.kv --rules rules.toml --matcher two-rules --out result"
    python("-m", "faster_polars", *flags.split())
    assert python("-m", "faster_polars", "count", "result") == "2"
