"""`faster-polars review` in the terminal and with a truth, and its errors."""

import io
import re
import shlex
import sys

import polars as pl
import pytest

import faster_polars as fp


@pytest.fixture
def typed(command, people, labels, monkeypatch):
    def run(*lines):
        monkeypatch.setattr("sys.stdin", io.StringIO("".join(f"{line}\n" for line in lines)))
        status, out, err = command("review", people, "--labels", labels, "--terminal")
        assert status == 0, err
        return out

    return run


def asked(out):
    return [tuple(map(int, pair)) for pair in re.findall(r"^ +\w+ (\d+) +\w+ (\d+) *$", out, re.M)]


def test_the_terminal_takes_answers_undoes_and_resumes(typed, on_disk):
    first, second, skipped, undone, *_ = asked(typed("y", "?", "N", "s", "y", "u"))
    assert on_disk() == {first: True, second: False}
    out = typed("q")
    assert "2 answers" in out
    assert asked(out) == [undone] != [skipped]


def test_the_terminal_finds_splits_and_writes_and_outlives_mistakes(typed, on_disk, tmp_path):
    rows = tmp_path / "rows.csv"
    mistakes = ("split 77777", "join 9001", "split '", "write rows.doc", "sing")
    out = typed(
        "e", "find quintrell", *mistakes, "split 9003", "split 9003", f"write {rows}", "", "q"
    )
    assert out.count("error: ") == len(mistakes)
    assert out.count("Saved: ") == out.count("nothing to save") == 1
    assert "Zo[e] Quintrell" in out
    assert "\x1b" not in out
    assert on_disk() == {(9001, 9003): False, (9002, 9003): False, (9001, 9002): True}
    assert pl.read_csv(rows).select("id", "entity_size").row(-1) == (9003, 1)


@pytest.mark.parametrize("has_rules", [False, True])
def test_a_truth_answers_and_the_printed_command_gives_the_result(
    command, people, labels, on_disk, tmp_path, monkeypatch, has_rules
):
    monkeypatch.chdir(tmp_path)
    truth, rules = pl.read_csv(people).select("id", entity="name"), tmp_path / "my rules.toml"
    truth.write_csv("truth.csv")
    close = "MATCH (x), (y) WHERE levenshtein(x.name, y.name) <= 4 RETURN x, y"
    rules.write_text(f"[rules.close]\ncypher = '{close}'")
    flags = ["--truth", "truth.csv", "--questions", 4, *["--rules", rules] * has_rules]
    status, _, err = command("review", people, "--labels", labels, *flags)
    name = dict(truth.rows())
    assert (status, len(on_disk())) == (0, 4)
    assert all(same == (name[a] == name[b]) for (a, b), same in on_disk().items())
    assert command(*shlex.split(err.splitlines()[-1])[1:])[0] == 0
    shown = fp.Review(people, labels, rules if has_rules else None).run.rows
    assert pl.read_csv("rows.csv")["entity_id"].equals(shown["entity_id"])


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--questions", 3], "go together"),
        (["--truth", "truth.csv"], "go together"),
        (["--terminal", "--port", 8000], "Give one"),
    ],
)
def test_flags_that_do_not_fit_are_refused(command, people, labels, flags, words):
    status, _, err = command("review", people, "--labels", labels, *flags)
    assert (status, words in err, labels.exists()) == (2, True, False)


def test_a_missing_extra_names_its_install_command(command, people, labels, monkeypatch):
    for library, module in (("uvicorn", "server"), ("anywidget", "widget")):
        monkeypatch.setitem(sys.modules, library, None)
        monkeypatch.delitem(sys.modules, f"faster_polars.ui.{module}", raising=False)
    status, _, err = command("review", people, "--labels", labels)
    assert (status, labels.exists()) == (2, False)
    assert 'pip install "faster-polars[review]"' in err
    assert "--terminal" in err
    shown = fp.Review(people, labels)._repr_mimebundle_()
    assert 'pip install "faster-polars[notebook]"' in shown["text/plain"]
