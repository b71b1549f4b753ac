"""An update that is killed, runs out of space or meets another leaves the old state or the new."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import faster_polars as fp
from faster_polars.io.store.folder import Folder

# Polars cannot be forked once it has run, and a hundred interpreters start too slowly. So the
# process under test is stopped at each moment, and its folder copied: a kill would leave that.
STOPPING = """
import os, random, shutil, signal, sys
import faster_polars as fp

def update(path, moments):
    seen = 0

    def count(frame, event, arg):
        nonlocal seen
        if (seen := seen + 1) in moments:
            os.kill(os.getpid(), signal.SIGSTOP)
        return count

    def watch(frame, event, arg):
        is_writing = frame.f_code.co_filename.endswith(("store/folder.py", "store/segment.py"))
        return count if is_writing else None

    store = fp.Store(path)
    commit = store._folder.commit
    store._folder.commit = lambda state: (sys.settrace(watch), commit(state))
    store.update("more.csv", delete=[2])
    sys.settrace(None)
    return seen

lines = update(shutil.copytree("store", "rehearsal"), ())
update("store", random.Random(0).sample(range(1, lines + 1), 100))
"""
MORE = "id,name,email,phone,age\n5,T. R.,tr@example.net,555-0139,50\n"
OLD, NEW = [[1, 2], [3], [4]], [[1], [3, 4, 5]]


def state(path):
    return fp.Store(path).entities["member_ids"].to_list()


def finish(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fp.Store(path).update("more.csv", delete=[2])
    listed = (Path(path) / "store.json").read_text()
    assert all(each.name.split(".")[0] in listed for each in Path(path, "data").iterdir())
    return state(path)


@pytest.mark.skipif(os.name == "nt", reason="needs signals")
def test_a_kill_at_any_moment_leaves_the_old_state_or_the_new(store):
    Path("more.csv").write_text(MORE)
    moments = range(100)
    process = subprocess.Popen([sys.executable, "-c", STOPPING])
    try:
        for moment in moments:
            assert os.WIFSTOPPED(os.waitpid(process.pid, os.WUNTRACED)[1])
            shutil.copytree("store", f"at-{moment}")
            process.send_signal(signal.SIGCONT if moment < moments[-1] else signal.SIGKILL)
    finally:
        process.kill()
        process.wait()
    states = [state(f"at-{moment}") for moment in moments]
    late = states.count(NEW)
    assert states == [OLD] * (100 - late) + [NEW] * late and 0 < late < 100
    for path in ("store", *(f"at-{moment}" for moment in moments[::12])):
        assert finish(path) == NEW


def test_a_full_disk_leaves_the_old_state(store, files, monkeypatch):
    Path("more.csv").write_text(MORE)
    before, fsync, failures = files(store.path), os.fsync, 0
    while True:
        calls = iter(range(failures, -1, -1))

        def failing(descriptor, calls=calls):
            if next(calls, 0) == 0:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            fsync(descriptor)

        monkeypatch.setattr(os, "fsync", failing)
        try:
            store.update("more.csv", delete=[2], changes="changes.csv")
            break
        except fp.FasterPolarsError as error:
            assert "No space left" in str(error)
        assert files(store.path) == before and not Path("changes.csv").exists()
        failures += 1
    assert failures > 3 and state("store") == NEW


@pytest.mark.skipif(os.name == "nt", reason="needs resource limits")
def test_a_write_that_the_system_cuts_short_leaves_the_old_state(store, files, people):
    import resource

    before, limits = files(store.path), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (500, limits[1]))
    try:
        for path in ("store", "new"):
            with pytest.raises(fp.FasterPolarsError, match=r"cannot be written \(.*too large"):
                fp.Store(path).update(people((5, None, "0114")), "rules.toml")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert files(store.path) == before and not Path("new").exists()


def test_writers_take_turns_and_a_reader_keeps_its_state(store, people):
    run = fp.resolve("store")

    def add(id_):
        return fp.Store("store").update(people((id_, None, "0114")))

    with ThreadPoolExecutor(3) as pool, warnings.catch_warnings():
        with Folder(store.path).writing():
            waiting = [pool.submit(add, id_) for id_ in (5, 6, 7)]
            assert state("store") == OLD
        assert sorted(len(each.result()["member_ids"][0]) for each in waiting) == [3, 4, 5]
    store.update(refit=True)
    assert state("store") == [[1, 2, 5, 6, 7], [3], [4]]
    assert sorted(run.entities["member_ids"].to_list()) == OLD
