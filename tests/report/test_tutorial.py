"""The tutorial runs from top to bottom in a real kernel, and long work shows progress there."""

from pathlib import Path

import nbclient
import nbformat
import pytest

pytestmark = pytest.mark.slow

DOCS = Path(__file__).parents[2] / "docs"
SLOW = """
import time
import polars as pl
import faster_polars as fp

def slow(pairs):
    time.sleep(0.2)
    return [True] * len(pairs)

graph = fp.Graph({"A": pl.select(key=pl.int_range(400) // 2)})
same = "[rules.same]\\ncypher = 'MATCH (x), (y) WHERE x.key = y.key RETURN x, y'\\n"
for entity in fp.resolve(graph, same, matcher=slow):
    pass
"""


@pytest.fixture(scope="module")
def executed(tmp_path_factory):
    """The tutorial with a slow cell after it, the texts that displays were given, and TMPDIR."""
    folder, updates = tmp_path_factory.mktemp("tutorial"), []

    class Client(nbclient.NotebookClient):
        def process_message(self, msg, cell, cell_index):
            if msg["msg_type"] == "update_display_data" and cell.source == SLOW:
                updates.append(msg["content"]["data"]["text/plain"])
            return super().process_message(msg, cell, cell_index)

    notebook = nbformat.read(DOCS / "tutorial.ipynb", as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(SLOW))
    with pytest.MonkeyPatch.context() as patch:
        for name in ("TMPDIR", "IPYTHONDIR"):
            patch.setenv(name, str(folder))
        Client(notebook, timeout=300).execute(cwd=str(DOCS))
    return notebook.cells, updates, folder


def test_the_tutorial_runs_and_shows_each_view(executed):
    cells, _, folder = executed
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    shown = "".join(output.get("data", {}).get("text/html", "") for output in outputs)
    for words in ("IpAddress", "RETURN x, y", "under way", "are one entity", "precision", "people"):
        assert words in shown
    assert not [output for output in outputs if output.get("name") == "stderr"]
    assert len(list(folder.glob("*/report.html"))) == 1


def test_progress_is_one_line_that_is_gone_afterwards(executed):
    cells, updates, _ = executed
    assert any(each.startswith("matching: 200 pairs") for each in updates)
    assert [output["data"]["text/plain"] for output in cells[-1].outputs] == [""]
