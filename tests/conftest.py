import os
import shutil
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from faster_polars import datasets
from faster_polars.cli.app import main

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public benchmark files. Tests that ask for it skip where it is absent."""
    folder = os.environ.get("FASTER_POLARS_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the public benchmark files: set FASTER_POLARS_DATA to their folder")
    return Path(folder)


@pytest.fixture(scope="session")
def load(public_data):
    """`datasets.load`, once per set, and never by download."""
    return cache(datasets.load)


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium. FASTER_POLARS_REQUIRE_BROWSER=1 forbids skipping."""
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None or find_spec("playwright") is None:
        give_up = pytest.fail if os.environ.get("FASTER_POLARS_REQUIRE_BROWSER") else pytest.skip
        give_up("needs Chromium on the PATH, and Playwright from the dev extra")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path)


@pytest.fixture
def command(monkeypatch, capsys):
    """Run the command line in this process: its exit status, standard output and error."""

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["faster-polars", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run
