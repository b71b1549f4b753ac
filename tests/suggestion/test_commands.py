"""`suggest`, and `run` without rules."""

from pathlib import Path

import polars as pl
import pytest

import faster_polars as fp

EXAMPLE = Path(__file__).parents[2] / "data" / "example"


@pytest.fixture(scope="module")
def folder(accounts, tmp_path_factory):
    path = tmp_path_factory.mktemp("suggest") / "graph"
    accounts.write(path)
    return path


@pytest.mark.slow
def test_run_says_what_it_chose_and_leaves_rules_that_repeat_it(command, tmp_path):
    out = tmp_path / "result"
    status, _, said = command("run", EXAMPLE, "--out", out)
    rules = fp.read_rules(out / "rules.toml")
    assert status == 0
    assert "Resolving User (of 5 labels; --label names one) with the matcher auto." in said
    assert ", ".join(rules.names) in said
    assert "next to no duplicates" not in said
    assert fp.evaluate(out, EXAMPLE / "truth.parquet").f1 >= 0.9

    members, edited = pl.read_parquet(out / "members.parquet"), rules.text + "# Edited.\n"
    (out / "rules.toml").write_text(edited)
    assert command("run", EXAMPLE, "--rules", out / "rules.toml", "--out", out)[0] == 0
    assert pl.read_parquet(out / "members.parquet").equals(members)
    assert (out / "rules.toml").read_text() == edited


def test_run_takes_a_label(command, folder, tmp_path):
    status, _, said = command("run", folder, "--label", "Video", "--out", tmp_path / "result")
    assert status == 0
    assert "Resolving Video with" in said
    assert set(pl.read_parquet(tmp_path / "result" / "members.parquet")["label"]) == {"Video"}


def test_a_label_beside_rules_is_refused(command, folder):
    rules = EXAMPLE.parents[1] / "rules" / "example.toml"
    status, _, said = command("run", folder, "--rules", rules, "--label", "User")
    assert status == 2
    assert "--label is for suggested rules" in said


def test_run_says_when_there_are_next_to_no_duplicates(command, strangers, tmp_path):
    strangers.drop("entity").write_csv(tmp_path / "clean.csv")
    status, _, said = command("run", tmp_path / "clean.csv", "--out", tmp_path / "result")
    assert status == 0
    assert "Found next to no duplicates" in said


def test_suggest_prints_the_file_that_it_would_write(command, folder, tmp_path):
    arguments = ("suggest", folder, "--truth", folder / "truth.parquet")
    status, printed, _ = command(*arguments)
    assert status == 0
    status, _, said = command(*arguments, "--out", tmp_path / "rules.toml")
    assert status == 0
    assert (tmp_path / "rules.toml").read_text() == printed
    assert "400 User nodes" in said
    assert "recall" in said


def test_suggest_keeps_a_file_of_the_users(command, folder, tmp_path):
    (tmp_path / "rules.toml").write_text("# Mine.")
    status, _, said = command("suggest", folder, "--out", tmp_path / "rules.toml")
    assert status == 2
    assert "not overwritten" in said
    assert (tmp_path / "rules.toml").read_text() == "# Mine."
