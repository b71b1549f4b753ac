"""A query gives what DuckDB gives on the tables of a full run."""

import os
import random
from collections import Counter
from pathlib import Path

import duckdb
import polars as pl
import pytest

from faster_polars.query import execution
from faster_polars.query.statement import prepared
from faster_polars.query.table_functions import read_query
from tests.reference.dirty_tables import random_dirty, random_table
from tests.reference.sql import RandomSql

pytestmark = pytest.mark.filterwarnings("ignore::faster_polars.errors.FasterPolarsWarning")
SEEDS, QUERIES = int(os.environ.get("FASTER_POLARS_QUERY_SEEDS", 2)), 25


class Case:
    """Two dirty tables and a clean one, for us and for plain DuckDB."""

    def __init__(self, rng, folder):
        clean = random_table(rng, 12).rename({"id": "entity_id"})
        clean = clean.with_columns(member_ids=pl.concat_list("entity_id", "k"))
        clean.write_parquet(folder / "c.parquet")
        self.duckdb = duckdb.connect(config={"autoinstall_known_extensions": False, "threads": 1})
        self.duckdb.read_parquet(str(folder / "c.parquet")).to_table("c")
        self.frames, self.ours, self.theirs = {"c": clean}, {}, {}
        for name in "ab":
            dirty = random_dirty(rng, folder / name)
            options = {"rules": dirty.rules, **dirty.options}
            self.frames |= {name: dirty.graph} | {f"{name}_{k}": v for k, v in options.items()}
            given = "".join(
                f", {key} := '{value if isinstance(value, str) else f'{name}_{key}'}'"
                for key, value in options.items()
            )
            for kind, mark in (("entities", f"<{name}>"), ("members", f"<{name} members>")):
                self.ours[mark] = f"{kind}('{name}'{given})"
                self.theirs[mark] = f"'{dirty.result / kind}.parquet'"

    def expected(self, text):
        return self.duckdb.sql(filled(text, self.theirs)).fetchall()

    def found(self, text, early):
        """The rows, and whether some node was left unresolved."""
        with prepared(read_query(filled(text, self.ours), self.frames), self.frames) as run:
            rows = [row for frame in run.frames(early) for row in frame.rows()]
            return rows, any(s.resolved < s.seed_count(None) for s in run.sources.values())


@pytest.fixture(autouse=True)
def small_rounds(monkeypatch):
    monkeypatch.setattr(execution, "_FIRST_ROUND", 2)
    monkeypatch.setattr(execution, "_GROWTH", 3)


def filled(text, tables):
    for mark, table in tables.items():
        text = text.replace(mark, table)
    return text


def unordered(rows):
    return Counter(tuple(tuple(v) if isinstance(v, list) else v for v in row) for row in rows)


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.slow
def test_random_queries_equal_duckdb_on_a_full_run(seed, tmp_path):
    rng, narrowed = random.Random(seed), 0
    case = Case(rng, tmp_path)
    for _ in range(QUERIES):
        query = RandomSql(rng).query()
        expected, (found, saved) = (
            case.expected(query.text),
            case.found(query.text, rng.random() < 0.5),
        )
        compared = list if query.is_ordered else unordered
        assert compared(found) == compared(expected), query.text
        narrowed += saved and bool(expected)
    assert narrowed >= QUERIES // 5


def test_awkward_names_and_clauses_equal_duckdb_on_a_full_run(tmp_path):
    case, wrong = Case(random.Random(0), tmp_path), []
    for text in Path(__file__).with_name("awkward.sql").read_text().splitlines():
        if unordered(case.found(text, early=True)[0]) != unordered(case.expected(text)):
            wrong.append(text)
    assert wrong == []
