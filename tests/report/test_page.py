"""The report's file, and the commands."""

import subprocess
import sys
from datetime import date

import polars as pl
import pytest
from typer.testing import CliRunner

import faster_polars as fp
from faster_polars.cli.app import app
from faster_polars.report.page import write_report
from faster_polars.results import evidence
from tests.report.pages import Page

pytestmark = pytest.mark.filterwarnings("ignore::faster_polars.errors.FasterPolarsWarning")
SAME = "[rules.same]\ncypher = 'MATCH (x), (y) WHERE x.key = y.key RETURN x, y'\n"


def report_of(source, tmp_path):
    write_report(source, tmp_path / "report.html")
    return Page((tmp_path / "report.html").read_text(encoding="utf-8"))


@pytest.fixture
def folder(example, tmp_path):
    fp.resolve(*example[:2]).write(tmp_path / "result")
    return tmp_path / "result"


def test_the_command_needs_only_the_folder_and_the_core_install(example, folder, tmp_path):
    code = (
        "import sys; sys.modules.update(altair=None, vl_convert=None, jinja2=None, sklearn=None)\n"
        "from faster_polars.cli import main; main()"
    )
    command = [sys.executable, "-c", code, "report", folder, "--truth", example[2]]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "No entity is left out" in done.stderr
    assert "1,124,250" in page.within("count")
    assert "Quality" in page.within("h2")
    assert {"35", "385", "861", "1401"} < set(page.within("id"))
    assert "WHERE d.kind <> 'television'" in page.text


def test_the_explain_command_prints_plain_text_into_a_pipe(example):
    arguments = ["explain", str(example[2].parent), "--rules", str(example[1].path), "35", "385"]
    printed = CliRunner().invoke(app, [*arguments, "--threshold", "9"]).output
    assert printed.startswith("User 35 and User 385 are not one entity\n")
    assert "2 short of the threshold, 9" in printed


def test_a_folder_of_parts_without_evidence_still_gives_a_report(folder, tmp_path):
    (folder / "evidence.parquet").unlink()
    for path in list(folder.glob("*.parquet")):
        table = pl.read_parquet(path)
        path.unlink()
        path.mkdir()
        for n, part in enumerate(table.iter_slices(500)):
            part.write_parquet(path / f"part-{n}.parquet")
    page = report_of(folder, tmp_path)
    assert "has no evidence.parquet" in page.text
    assert "35 – 385 match" in page.text
    assert "same_address_and_age" in page.within("b")


def test_the_evidence_is_bounded_and_ranks_by_size_and_by_weakest_match(tmp_path, monkeypatch):
    monkeypatch.setattr(evidence, "MOST_ENTITIES", 1)
    table = pl.DataFrame({"id": range(26), "key": [*"a" * 20, *"bbccdd"]})
    for name, rows in (("one", table), ("two", table.reverse())):
        run = fp.resolve(
            fp.Graph({"A": rows}), SAME, matcher=lambda p: 0.9 - 0.3 * (p.left["key"] == "c")
        )
        run.write(tmp_path / name)
    first, second = (tmp_path / name / "evidence.parquet" for name in ("one", "two"))
    assert "".join(pl.read_parquet(first)["key"]) == "a" * 8 + "cc"
    assert first.read_bytes() == second.read_bytes()


@pytest.mark.slow
def test_a_large_result_stays_under_5_mb_and_says_what_is_left_out(tmp_path):
    key = pl.int_range(40_000) // 8
    long = {f"p{n}": pl.format("{} " + "<é&>" * 50, pl.int_range(40_000)) for n in range(4)}
    run = fp.resolve(fp.Graph({"A": pl.select(key=key, **long)}), SAME)
    told = write_report(run, tmp_path / "report.html")
    assert 3_000_000 < (tmp_path / "report.html").stat().st_size < 5_000_000
    assert told.startswith("Of 5,000 entities")
    assert "are left out: they are in entities.parquet" in told
    assert told in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("keys", "flags", "words"),
    [
        ([], {}, "Of 0 entities"),
        (["a", "b"], {}, "Of 2 entities, 0 are shown"),
        (["a"] * 101, {}, "1 is shown with evidence. The search knows only the first 100 ids"),
        (["a", "a"], {"limit": 0}, "Of 0 entities"),
        (["a", "a", "b", "b"], {"budget": 1}, "The run is incomplete (the budget ran out)"),
    ],
)
def test_empty_and_incomplete_runs_have_reports(tmp_path, keys, flags, words):
    run = fp.resolve(
        fp.Graph({"A": pl.DataFrame({"key": keys}, {"key": pl.String})}), SAME, **flags
    )
    run.write(tmp_path / "result")
    assert words in report_of(tmp_path / "result", tmp_path).text


def test_properties_of_any_type_or_name_are_shown(tmp_path):
    values = {"key": 1, "label": "L", "member_ids": "M", "^.*$": date(2020, 1, 2), "raw": b"\xff"}
    values |= {"tags": ["p", "q"], "size": {"w": 3}, "row": None}
    fp.resolve(fp.Graph({"A": pl.DataFrame([values, values, values | {"key": 2}])}), SAME).write(
        tmp_path / "r"
    )
    cells = report_of(tmp_path / "r", tmp_path).within("merged")
    assert cells == ["1", "L", "M", "2020-01-02", "ff", "p, q", "{w: 3}"]


def test_a_file_of_the_users_is_not_overwritten(folder, tmp_path):
    (tmp_path / "mine.html").write_text("mine")
    for path in (tmp_path / "mine.html", folder / "run.json"):
        before = path.read_bytes()
        with pytest.raises(fp.FasterPolarsError, match="another output"):
            write_report(folder, path)
        assert path.read_bytes() == before
