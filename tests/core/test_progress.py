import io
import sys
import threading

import polars as pl

import faster_polars as fp
from faster_polars import suggestion
from faster_polars.core import progress


class Screen(io.StringIO):
    """Standard error, on which a test can wait for text."""

    def __init__(self):
        super().__init__()
        self.changed = threading.Condition()

    def write(self, text):
        with self.changed:
            self.changed.notify_all()
            return super().write(text)

    def shows(self, text):
        with self.changed:
            return self.changed.wait_for(lambda: text in self.getvalue(), timeout=60)


def test_a_stage_that_never_ticks_still_shows(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Screen())

    def slow(graph, **_):
        assert screen.shows("\rsuggesting: ")
        return '[rules.a]\ncypher = "MATCH (x), (y) WHERE x.a = y.a RETURN x, y"'

    monkeypatch.setattr(suggestion, "suggest", slow)
    fp.resolve(pl.DataFrame({"a": [1, 1]}), progress=True)
    assert screen.getvalue().endswith(" \r")


def test_a_message_takes_the_place_of_the_line(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Screen())
    with progress.ProgressTimer(show=True).stage("reading"):
        assert screen.shows("reading: ")
        with progress.pause_progress():
            print("warning", file=sys.stderr)
    assert f"\r{' ' * len('reading: 0 s')}\rwarning\n" in screen.getvalue()
