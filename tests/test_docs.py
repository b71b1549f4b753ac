"""The manual's examples run, and its links lead somewhere.

In a page, `python` blocks share a namespace. In `console` blocks, each command after a `$` must
succeed; where output follows it, that must be what it prints, timings aside. A `toml`
block that starts with `# NAME.toml` is saved under that name.
"""

import re
import shlex
import shutil
import sys
import tomllib
from pathlib import Path

import pytest

import faster_polars as fp
from faster_polars.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]


def each_page(*marks):
    """The README is never marked."""
    pages = [PAGES[0], *(pytest.param(page, marks=marks) for page in PAGES[1:])]
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def plain(text):
    """Without colours, timings and layout."""
    return " ".join(re.sub(r"\x1b\[[\d;]*m|[\d.]+ s\b|…$", "", text, flags=re.M).split())


def run_console(block, monkeypatch, capfd):
    for step in re.split(r"^\$ ", block.replace("\\\n", ""), flags=re.M)[1:]:
        command, _, shown = step.partition("\n")
        words = shlex.split(command, comments=True)
        assert words[0] == "faster-polars", "put other commands in a `sh` block"
        monkeypatch.setattr(sys, "argv", words)
        capfd.readouterr()
        with pytest.raises(SystemExit) as ended:
            main()
        printed = plain("".join(capfd.readouterr()))
        assert ended.value.code == (2 if shown.startswith("error: ") else 0), (command, printed)
        assert [line for line in shown.splitlines() if plain(line) not in printed] == [], printed


@each_page(pytest.mark.slow)
def test_examples_run(page, tmp_path, monkeypatch, capfd, request):
    code = "".join(block for language, block in blocks(page) if language in ("python", "console"))
    if re.search(r"faster-polars (dataset|bench)|datasets\.load", code):
        request.getfixturevalue("public_data")
    if re.search("(postgres(ql)?|s3)://", "".join(block for _, block in blocks(page))) and code:
        pytest.skip("`make test-databases` runs it")
    if "neo4j://" in code:
        pytest.skip("`make test-neo4j` runs it")
    run_page(page, tmp_path, monkeypatch, capfd)


def run_page(page, tmp_path, monkeypatch, capfd):
    for folder in ("data", "rules"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setattr(sys, "path", list(sys.path))
    namespace = {"__name__": "example"}
    for language, block in blocks(page):
        if language == "python":
            exec(compile(block, page.name, "exec"), namespace)
        elif language == "console":
            run_console(block, monkeypatch, capfd)
        elif language == "toml":
            if "[rules." in block:
                assert fp.read_rules(block).names
            if name := re.match(r"# (\S+\.toml)\n", block):
                Path(name[1]).write_text(block, encoding="utf-8")


@each_page()
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def test_every_page_is_linked_from_another():
    linked = {
        (page.parent / target).resolve()
        for page in PAGES
        for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    }
    assert [page for page in PAGES[1:] if page.resolve() not in linked] == []


def test_the_map_of_the_tree_lists_the_packages_in_the_order_that_is_enforced():
    page = (ROOT / "docs/internals/architecture.md").read_text("utf-8")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    _, *layers = project["tool"]["importlinter"]["contracts"][0]["layers"]
    assert re.findall(r"^\| `(\w+)/`", page, re.M) == [*reversed(layers), "quality"]
