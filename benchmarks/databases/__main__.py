"""`python -m benchmarks.databases`. With `--quick`, a small trial that leaves the page alone."""

import os
import sys
import time
from statistics import median

import faster_polars as fp
from benchmarks import pages
from benchmarks.databases.servers import Postgres

MOST, ROUNDS = 1.3, 7
_COLUMNS = """'User ' || i AS name, 'user' || i || '@example.org' AS email,
  'City ' || i % 1000 AS city, 18 + i % 70 AS age, date '1950-01-01' + i % 20000 AS born,
  timestamptz '2020-01-01' + i * interval '1 minute' AS seen"""
#: Each table's description, and the columns that it has besides those.
TABLES = {
    "keyed": ("an id, three texts, an integer, a date and a time stamp", "i AS id,"),
    "keyless": ("the same without an id", ""),
    "priced": (
        "the same with a UUID as id, and a decimal",
        "md5(i::text)::uuid AS id, (i / 100.0)::numeric(10, 2) AS spent,",
    ),
}


def race(server: Postgres, table: str, rows: int) -> list[float]:
    """The median seconds of the driver and of `read_graph`. They take turns, after one each."""

    def bare() -> int:
        with server.connect() as connection, connection.cursor() as cursor:
            return cursor.execute(f"SELECT * FROM {table}").fetch_arrow_table().num_rows

    def ours() -> int:
        return fp.read_graph(server.url, table=table).node_count

    def timed(read) -> float:
        started = time.perf_counter()
        if read() != rows:
            sys.exit(f"{read.__name__} did not read {rows:,} rows of {table}.")
        return time.perf_counter() - started

    rounds = [(timed(bare), timed(ours)) for _ in range(ROUNDS + 1)]
    return [median(each) for each in zip(*rounds[1:], strict=True)]


def main(quick: bool) -> None:
    rows, load = 100_000 if quick else 1_000_000, os.getloadavg()[0]
    lines = ["| columns | rows | the driver | `fp.read_graph` | ratio |", "|---|--:|--:|--:|--:|"]
    with Postgres() as server:
        os.environ.update(server.login)
        for table, (about, more) in TABLES.items():
            select = f"SELECT {more} {_COLUMNS} FROM generate_series(1, {rows}) i"
            server.execute(f"CREATE UNLOGGED TABLE {table} AS {select}", f"VACUUM ANALYZE {table}")
            bare, ours = race(server, table, rows)
            lines.append(
                f"| {about} | {rows:,} | {bare:.2f} s | {ours:.2f} s | {ours / bare:.2f} |"
            )
            print("met:" if ours <= MOST * bare else "MISSED:", f"{table}: at most {MOST} times")
        version = server.query("SELECT current_setting('server_version')")[0][0].split()[0]
    machine = pages.machine("polars", "adbc-driver-postgresql", load=load)
    block = "\n".join([*lines, "", f"PostgreSQL {version}, {machine}"])
    print(block)
    if not quick:
        pages.rewrite(pages.PAGES / "databases.md", {0: block})


main("--quick" in sys.argv)
