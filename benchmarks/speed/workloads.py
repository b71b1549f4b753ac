"""The benchmark's inputs. `python -m benchmarks.speed.workloads NAME FOLDER` writes one."""

import sys
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks import product_titles
from faster_polars import datasets
from faster_polars.datasets import synthetic_graph
from faster_polars.datasets.synthetic_people import accounts, populate

FULL_NAMES = 210_000


def full_names() -> pl.DataFrame:
    """Distinct names, each a first name and a surname of historical-50k drawn at random."""
    (people,) = datasets.load("historical-50k").nodes.values()
    rng = np.random.default_rng(0)
    first, last = (people[name].drop_nulls() for name in ("first_name", "surname"))
    drawn = [each.gather(rng.integers(len(each), size=4 * FULL_NAMES)) for each in (first, last)]
    names = (drawn[0] + " " + drawn[1]).unique(maintain_order=True).head(FULL_NAMES)
    return pl.DataFrame({"id": range(FULL_NAMES), "name": names})


def write_in_parts(users: int, folder: Path, at_once: int = 5_000_000) -> None:
    """Users alone, from a population for each part. Strangers of two parts may look alike."""
    for seed, start in enumerate(range(0, users, at_once)):
        rng = np.random.default_rng(seed)
        part = accounts(rng, populate(rng, min(at_once, users - start)))
        part = part.select(pl.int_range(start + 1, start + len(part) + 1).alias("id"), pl.all())
        part.write_parquet(folder / f"part-{seed:03}.parquet", mkdir=True)


def write(name: str, folder: Path) -> None:
    if name == "full-names":
        full_names().write_parquet(folder / "nodes/Person.parquet", mkdir=True)
    elif name.startswith("table-"):
        users = synthetic_graph.generate(int(name.removeprefix("table-"))).nodes["User"]
        folder.mkdir(parents=True)
        users.write_csv(folder / "users.csv")
    elif name.startswith(("people-", "titles-")):
        kind, size = name.split("-")
        made = (synthetic_graph if kind == "people" else product_titles).generate(int(size))
        next(iter(made.nodes.values())).write_parquet(folder / "records.parquet", mkdir=True)
        made.truth.write_parquet(folder / "truth.parquet")
    elif name.startswith("parts-"):
        write_in_parts(int(name.removeprefix("parts-")), folder / "nodes/User")
    elif name.startswith("users-"):
        synthetic_graph.generate(int(name.removeprefix("users-"))).write(folder)
    else:
        datasets.load(name).write(folder)


if __name__ == "__main__":
    write(sys.argv[1], Path(sys.argv[2]))
