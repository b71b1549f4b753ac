from functools import cache

import pytest

from tests.matchers.general.invented import fitted


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """For an input's name, the `rules` and `model` that its run wrote."""

    @cache
    def write(name):
        fitted(name)[1].write(folder := tmp_path_factory.mktemp(name) / "out")
        return {"rules": folder / "rules.toml", "model": folder / "model.json"}

    return write
