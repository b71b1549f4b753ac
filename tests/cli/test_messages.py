"""What the command says of its input, and the examples in its help."""

import shlex
import shutil
from importlib import import_module
from pathlib import Path

import pytest

from faster_polars.cli.app import COMMANDS

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "data/paper", "graph")
    shutil.copy(ROOT / "rules/paper.toml", "rules.toml")


def test_a_run_says_what_it_read(command):
    Path("a.csv").write_text(
        "Customers\n\nid,name,zip,age,born,notes\n1,Ann,02110,7,2001-02-03,\n"
        ",,,,,\n2,Bo,10001,9,,\n2,Bo,10001,9,,\n"
    )
    _, _, err = command("run", "a.csv")
    expected = """\
Read a.csv: 2 rows, 6 columns
  ids: id
  text: name, zip
  numbers: age
  dates: born
  empty: notes
  set aside: 1 repeated row
"""
    assert expected in err


def test_a_graph_is_counted_by_label_and_type(command):
    _, _, err = command("run", "graph", "--rules", "rules.toml", "--out", "result")
    assert "Read 11 nodes and " in err and "  nodes: 2 Platform, 9 User\n" in err


def test_the_examples_in_the_help_run(command):
    shutil.copy(ROOT / "data/customers.csv", "people.csv")
    Path("members.csv").write_text("id,name,email\n20,Mei Lindqvist,mei.l@example.net\n")
    shutil.copy("graph/truth.csv", "truth.csv")
    for name in COMMANDS:
        for _, arguments in getattr(import_module(f"faster_polars.cli.{name}"), "EXAMPLES", ()):
            assert f"faster-polars {arguments}\n" in command(name, "--help")[1]
            status, _, err = command(*shlex.split(arguments))
            assert status == 0, (arguments, err)
        if name == "run":  # The later examples ask about a result with these ids.
            command("run", "graph", "--rules", "rules.toml", "--out", "result")
