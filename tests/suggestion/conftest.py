import polars as pl
import pytest

from faster_polars.datasets import synthetic_graph as streaming


@pytest.fixture(scope="session")
def accounts():
    """A generated graph of five labels, of which `User` has duplicates."""
    return streaming.generate(400, seed=3)


@pytest.fixture(scope="session")
def people(accounts):
    """One table of people, with the truth in `entity`."""
    table = accounts.nodes["User"].join(accounts.truth, on="id").sort("id")
    return table.select("id", "entity", "first_name", "last_name", "email", "phone", "city", "age")


@pytest.fixture(scope="session")
def strangers(people):
    return people.filter(pl.col("id") == pl.col("entity"))
