"""The benchmarks run too seldom to notice a moved name. Some need torch, so none is imported."""

import ast
import symtable
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[2]


@cache
def names_of(module):
    path = ROOT.joinpath(*module.split("."))
    file = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    names = {each.stem for each in path.glob("*")}
    if file.exists():
        table = symtable.symtable(file.read_text(encoding="utf-8"), str(file), "exec")
        names |= {each.get_name() for each in table.get_symbols() if each.is_local()}
    return names


def test_what_the_benchmarks_import_from_the_project_exists():
    imports = [
        (path.relative_to(ROOT).as_posix(), node.module, alias.name)
        for path in (ROOT / "benchmarks").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom)
        and node.module.startswith(("benchmarks", "faster_polars"))
        for alias in node.names
    ]
    assert imports
    assert [each for each in imports if each[2] not in names_of(each[1])] == []
