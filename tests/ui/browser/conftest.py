import os
import subprocess
import sys

import pytest


@pytest.fixture
def start(people, labels):
    """Start `faster-polars review` on `people`. Returns its process, and the address it prints."""
    processes = []

    def run(*flags, **environment):
        command = [sys.executable, "-m", "faster_polars", "review", people, "--labels", labels]
        process = subprocess.Popen(
            [*command, *flags],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | environment,
        )
        processes.append(process)
        line = process.stdout.readline()
        assert line.startswith("Review at "), process.stderr.read()
        return process, line.split()[-1]

    yield run
    for process in processes:
        with process:
            process.kill()


@pytest.fixture
def page(browser):
    """A page that must raise no error and open no dialog."""
    events = []
    with browser.new_context() as context:
        page = context.new_page()
        for kind in ("pageerror", "dialog"):
            page.on(kind, lambda event: events.append(event))
        yield page
    assert events == []
