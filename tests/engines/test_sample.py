import polars as pl
import pytest

import faster_polars as fp
from faster_polars.engines.sample import sample
from tests.matchers.general.invented import COPY, groups, table


@pytest.fixture(autouse=True)
def _small_samples(monkeypatch):
    monkeypatch.setattr("faster_polars.engines.sample.MOST_NODES", 80)


def test_a_drawn_node_brings_its_neighbours_unless_it_is_a_hub():
    users, devices = [*range(1000)], [*range(1000, 2000)]
    edges = {"USES": {"src": users, "dst": devices}, "HAS": {"src": [-1] * 1000, "dst": users}}
    nodes = {"Device": devices, "Firm": [-1], "User": users}
    found = sample(fp.Graph({label: {"id": ids} for label, ids in nodes.items()}, edges))
    devices, firms, users = (set(part.ids) for part in found.node_tables)
    assert 55 < len(users) < 105 and len(devices) < 200 and firms == {-1}
    assert {user + 1000 for user in users} <= devices
    assert [part.table.height for part in found.edge_tables] == [len(users)] * 2


def test_what_a_sample_taught_resolves_all_rows_in_any_order_and_is_saved(tmp_path):
    (run := fp.resolve(rows := table())).write(out := tmp_path / "out")
    assert [each for each in groups(run) if each[1:]] == [[n, n + COPY] for n in range(30)]
    assert groups(fp.resolve(rows.sort(pl.col("name")))) == groups(run)
    assert groups(fp.resolve(rows, out / "rules.toml", model=out / "model.json")) == groups(run)
