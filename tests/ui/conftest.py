import csv
from pathlib import Path

import polars as pl
import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def people(tmp_path):
    """Sixty users of the example, and three records of one more, 9001 to 9003, with markup."""
    users = pl.read_parquet(ROOT / "data/example/nodes/User.parquet")
    table = users.select("id", "name", "email", "city").sort("name", "id").head(60)
    copies = {
        "id": [9001, 9002, 9003],
        "name": ["Zoë Quintrell", "Zoë Quintrell", "Zoe Quintrell"],
        "email": ["zq@example.com"] * 3,
        "city": ["<img src=x onerror=alert(1)></script>\x1b[31m"] * 3,
    }
    path = tmp_path / "people.csv"
    pl.concat([table, pl.DataFrame(copies, table.schema)]).write_csv(path)
    return path


@pytest.fixture
def labels(tmp_path):
    return tmp_path / "labels.csv"


@pytest.fixture
def on_disk(labels):
    """Read the labels file, as a dict from pairs of ids to whether they are the same."""

    def read():
        with labels.open(encoding="utf-8", newline="") as file:
            rows = list(csv.DictReader(file))
        return {(int(r["left_id"]), int(r["right_id"])): r["same"] == "true" for r in rows}

    return lambda: {tuple(sorted(pair)): same for pair, same in read().items()}
