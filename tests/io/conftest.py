import pytest


def pytest_itemcollected(item):
    """A warning fails these tests, unless a test's own filter lets it pass."""
    strict = pytest.mark.filterwarnings("error::faster_polars.errors.FasterPolarsWarning")
    item.add_marker(strict, append=False)
