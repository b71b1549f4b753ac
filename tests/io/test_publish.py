import errno
import itertools
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from faster_polars.core.errors import GraphError
from faster_polars.io.publish import check_file, check_target, publish_file, publish_folder, swap

OLD = {"a.txt": "old a", "only_old.txt": "old", "nodes/b.txt": "old b"}
NEW = {"a.txt": "new a", "only_new.txt": "new", "nodes/b.txt": "new b"}
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's atomic exchange")


def publish(target, files, protect=()):
    with publish_folder(target, protect) as folder:
        fill(folder, files)


def fill(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def visible(folder):
    files = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {str(name): (folder / name).read_text() for name in files if str(name)[0] != "."}


@pytest.fixture
def out(tmp_path):
    publish(tmp_path / "out", OLD)
    return tmp_path / "out"


@pytest.mark.parametrize("can_exchange", [True, False])
def test_a_result_replaces_the_last_and_spares_other_files(out, monkeypatch, can_exchange):
    def refuse(*_):
        raise NotImplementedError

    if not can_exchange:
        monkeypatch.setattr(swap, "exchange", refuse)
    notes = {"notes.txt": "mine", "nodes/mine.txt": "mine too"}
    fill(out, notes)
    inode = out.stat().st_ino
    publish(out, NEW)
    assert visible(out) == NEW | notes
    assert out.stat().st_ino == inode
    assert os.listdir(out.parent) == ["out"]


@pytest.mark.parametrize("failure", [ValueError, KeyboardInterrupt])
def test_a_crash_leaves_the_last_result(out, failure):
    with pytest.raises(failure), publish_folder(out) as folder:
        fill(folder, NEW)
        raise failure
    assert visible(out) == OLD
    assert os.listdir(out.parent) == ["out"]


# A child that kills itself before its Nth change to the file system.
STEPS = """if True:
    import os, signal, sys
    from pathlib import Path
    from faster_polars.io.publish import publish_file, publish_folder

    target, steps = Path(sys.argv[1]), int(sys.argv[2])
    changes = {"os.rename", "os.remove", "os.rmdir", "os.link", "os.mkdir", "ctypes.dlopen"}

    def count(event, arguments):
        global steps
        steps -= event in changes
        if steps < 0 and event in changes:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(count)
"""


def killed_after(steps, target, script):
    """Whether a child that publishes died at that change to the file system, or finished first."""
    command = [sys.executable, "-S", "-c", STEPS + script, str(target), str(steps)]
    status = subprocess.run(command, cwd=Path(swap.__file__).parents[3]).returncode
    assert status in (0, -signal.SIGKILL)
    return status != 0


@linux
def test_sigkill_at_any_step_leaves_one_whole_result(out):
    script = f"""
    with publish_folder(target) as folder:
        (folder / "nodes").mkdir()
        for name, text in {NEW}.items():
            (folder / name).write_text(text)
    """
    notes, seen = {"notes.txt": "mine"}, []
    fill(out, notes)
    for steps in itertools.count():
        if not killed_after(steps, out, script):
            break
        seen.append(visible(out))
        publish(out, OLD)
        assert (visible(out), os.listdir(out.parent)) == (OLD | notes, ["out"])
    assert [result for result, _ in itertools.groupby(seen)] == [OLD | notes, NEW | notes]


@linux
def test_sigkill_at_any_step_leaves_one_whole_file(tmp_path):
    script = "    with publish_file(target) as file: file.write_text('new')"
    target, seen = tmp_path / "a.txt", []
    for steps in itertools.count():
        with publish_file(target) as file:
            file.write_text("old")
        if not killed_after(steps, target, script):
            break
        seen.append(target.read_text())
    assert [text for text, _ in itertools.groupby(seen)] == ["old", "new"]


def test_a_disk_that_fills_at_any_step_leaves_one_whole_result(out, monkeypatch):
    def filling(call, calls, room):
        def wrapped(*arguments, **options):
            if next(calls) >= room:
                raise OSError(errno.ENOSPC, "No space left on device")
            return call(*arguments, **options)

        return wrapped

    refusals = 0
    for room in range(40):
        calls = itertools.count()
        with monkeypatch.context() as patch:
            for name in ("fsync", "link", "mkdir", "replace"):
                patch.setattr(os, name, filling(getattr(os, name), calls, room))
            try:
                publish(out, NEW)
                expected = NEW
            except GraphError as error:
                assert "out: cannot be written (No space left on device)" in str(error)
                expected, refusals = OLD, refusals + 1
        assert visible(out) == expected
        publish(out, OLD)
    assert 0 < refusals < 40


@linux
def test_a_write_that_polars_cannot_finish_gets_a_clear_error(out):
    import polars as pl

    with pytest.raises(GraphError, match="No space left"), publish_folder(out):
        pl.DataFrame({"a": range(10_000)}).write_parquet("/dev/full")
    assert visible(out) == OLD


@pytest.mark.parametrize("name", ["only_new.txt", "a.txt"], ids=["foreign", "edited"])
def test_a_file_that_we_did_not_write_is_not_overwritten(out, name):
    fill(out, {name: "mine"})
    with pytest.raises(GraphError, match=f"{name}: faster-polars did not write this"):
        publish(out, NEW)
    assert visible(out) == OLD | {name: "mine"}


def test_an_input_is_not_replaced_even_if_we_wrote_it(out, tmp_path):
    (tmp_path / "link").symlink_to(out)
    with pytest.raises(GraphError, match="this is an input"):
        publish(tmp_path / "link", NEW, [out / "only_old.txt"])
    with pytest.raises(GraphError, match="this is the input"):
        check_target(out, [tmp_path / "link"])
    assert visible(out) == OLD


def test_a_result_does_not_follow_a_link_out_of_its_folder(tmp_path):
    fill(tmp_path, {"elsewhere/c.txt": "mine", "out/notes.txt": ""})
    (tmp_path / "out/nodes").symlink_to(tmp_path / "elsewhere")
    with pytest.raises(GraphError, match="nodes: faster-polars did not write this"):
        publish(tmp_path / "out", NEW)
    assert visible(tmp_path / "elsewhere") == {"c.txt": "mine"}


def test_a_single_file_replaces_only_our_own(tmp_path):
    target = tmp_path / "deep" / "pairs.csv"
    for text in ("first", "second"):
        with publish_file(target) as file:
            file.write_text(text)
    assert target.read_text() == "second"
    with pytest.raises(GraphError, match="this is an input"):
        check_file(target, [target])
    target.write_text("edited")
    with pytest.raises(GraphError, match="did not write this"):
        check_file(target)


def test_a_file_is_no_folder_and_a_folder_no_file(out):
    with pytest.raises(GraphError, match="is a file, not a folder"):
        check_target(out / "a.txt" / "inner")
    with pytest.raises(GraphError, match="this is a folder"):
        check_file(out)
