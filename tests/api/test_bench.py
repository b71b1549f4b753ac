import json
import shutil
from pathlib import Path

import pytest

from faster_polars.evaluation.baselines import own_baselines, read_baselines, write_baselines

ROOT = Path(__file__).parents[2]
# The least recall and the most comparisons that each set's rules are meant to reach.
TARGETS = {
    "fodors-zagats": (1.0, 400),
    "dblp-acm": (0.999, 6500),
    "amazon-google": (0.98, 18_000),
    "citeseer": (0.995, 2000),
    "cameras": (0.98, 30_000),
    "altosight": (0.999, 84_000),
    "wwc": (0.99, 2 * 202),
    "airports": (0.99, 2 * 350),
}


@pytest.fixture
def project(tmp_path):
    """A copy of the project's baselines and rule files."""
    for folder in ("data", "rules"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    return tmp_path


def edit(file, old, new):
    text = file.read_text(encoding="utf-8")
    assert old in text
    file.write_text(text.replace(old, new), encoding="utf-8")


def test_the_baselines_meet_the_targets():
    oracle = {e.set: e.figures for e in read_baselines(own_baselines()) if e.matcher == "oracle"}
    for name, (recall, comparisons) in TARGETS.items():
        assert oracle[name]["recall"] >= recall
        assert oracle[name]["comparisons"] <= comparisons


def test_the_example_keeps_its_baseline_without_public_data(command, monkeypatch, tmp_path):
    monkeypatch.setenv("FASTER_POLARS_DATA", str(tmp_path))
    status, output, _ = command("bench", "example")
    assert (status, output.split()[:3]) == (0, ["example", "(rules)", "ok"])
    assert "example (default)" in output


def test_the_default_run_is_gated_within_its_tolerance(command, tmp_path):
    rows = ["Ann Lee,ann@example.org"] * 2 + ["Bob Ray,bob@example.org", "Cy Young,cy@example.org"]
    lines = [f"{at},{row}\n" for at, row in enumerate(rows)]
    (tmp_path / "people.csv").write_text("".join(["id,name,email\n", *lines]))
    # The run can find only one of these two pairs.
    (tmp_path / "truth.csv").write_text("id,entity\n0,0\n1,0\n2,2\n3,2\n")
    file = tmp_path / "mine.json"
    for recall, status in ((0.52, 0), (0.53, 1)):
        entry = {"set": "people.csv", "truth": "truth.csv", "tolerance": 0.05, "recall": recall}
        file.write_text(json.dumps({"entries": [entry]}))
        assert command("bench", "default", "--baselines", file)[0] == status
    assert command("bench", "--baselines", file, "--update")[0] == 0
    (updated,) = read_baselines(file)
    assert (updated.rules, updated.tolerance, updated.figures["recall"]) == (None, 0.05, 0.5)


def test_a_worsened_rule_trips_the_gate_until_it_is_accepted(command, project):
    file = project / "data" / "baselines.json"
    write_baselines(file, [e for e in read_baselines(file) if e.matcher in ("rules", "oracle")])
    bench, before = ("bench", "example", "--baselines", file), read_baselines(file)
    edit(project / "rules" / "example.toml", "<= 2", "<= 0")
    status, output, _ = command(*bench)
    assert status == 1
    assert "WORSE" in output
    assert read_baselines(file) == before
    assert command(*bench, "--update")[0] == command(*bench)[0] == 0
    after = read_baselines(file)
    assert after[0].figures["recall"] < before[0].figures["recall"]
    assert after[1:] == before[1:]


@pytest.mark.parametrize(("bound", "figure"), [("0.99", "recall"), ("0.7", "comparisons")])
def test_a_stricter_or_looser_rule_trips_a_public_set(command, project, public_data, bound, figure):
    file = project / "data" / "baselines.json"
    document = json.loads(file.read_text())
    entries = [
        e for e in document["entries"] if e["set"] == "citeseer" and e.get("matcher") == "oracle"
    ]
    other = "recall" if figure == "comparisons" else "comparisons"
    file.write_text(json.dumps({"entries": [entries[0] | {other: None}]}))
    assert command("bench", "--baselines", file)[0] == 0
    edit(project / "rules" / "citeseer.toml", ">= 0.85", f">= {bound}")
    assert command("bench", "--baselines", file)[0] == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"recal": 1}, "Did you mean `recall`?"),
        ({"recall": "high"}, "`recall` must be a number"),
        ({"recall": float("nan")}, "`recall` must be a number"),
        ({"recall": None}, "--update"),
        ({"tolerance": 5}, "`tolerance` is a share"),
        ({"set": "citseer"}, "Did you mean `citeseer`?"),
        ({"rules": "absent.toml"}, "no such file"),
        ({"matcher": "mine:match"}, "never runs code"),
        ({"settings": {"treshold": 2}}, "Did you mean `threshold`?"),
    ],
)
def test_a_bad_entry_gets_one_message(command, project, change, message):
    entry = {"set": "example", "rules": "../rules/example.toml", "matcher": "rules", "recall": 0.5}
    file = project / "data" / "mine.json"
    file.write_text(json.dumps({"format_version": 1, "entries": [entry | change]}))
    status, _, error = command("bench", "--baselines", file)
    assert status == 2
    assert message in error


def test_an_unknown_name_or_version_is_refused(command, project):
    assert "Did you mean `example`?" in command("bench", "exampel")[2]
    file = project / "data" / "baselines.json"
    edit(file, '"format_version": 1', '"format_version": 2')
    assert "Upgrade" in command("bench", "--baselines", file)[2]
