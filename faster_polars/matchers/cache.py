"""A DuckDB file of verdicts, keyed by the matcher's identity and the two records' content."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from faster_polars.core.arrays import Floats, Ints
from faster_polars.core.errors import MatcherError
from faster_polars.graph.records import Records
from faster_polars.matchers.protocol import Pairs, PreparedMatcher, record_numbers

FORMAT_VERSION = 1
_NOT_A_CACHE = "this is not a cache. Name a new file."


class Cache:
    """A batch is on disk before its verdicts are used."""

    def __init__(self, path: Path, prepared: PreparedMatcher, records: Records) -> None:
        self._path, self._records = path, records
        self._matcher = hashlib.sha256(prepared.identity()).hexdigest()
        self._digests: dict[int, bytes] = {}
        self._database: Any = None
        # A row number is not content, so it is left out of the key, except for the oracle.
        parts = [records.graph.node_tables[table] for table in records.tables]
        self._with_ids = prepared.name == "oracle" or any(part.id_column for part in parts)
        if not path.exists():
            self._create()
        with self._open() as database:
            self._check(database)
            query = "SELECT pair, score FROM verdicts WHERE matcher = ?"
            self._known: dict[bytes, float] = dict(
                database.execute(query, [self._matcher]).fetchall()
            )
        self.release()

    def find(self, pairs: Pairs) -> Floats:
        """NaN for the pairs without a verdict."""
        keys = zip(self._keys(pairs, False), self._keys(pairs, True), strict=True)
        return np.array([self._known.get(a, self._known.get(b, np.nan)) for a, b in keys])

    def store(self, pairs: Pairs, scores: Floats) -> None:
        """A verdict for which the matcher looked at the evidence holds for that evidence only."""
        keys, given = self._keys(pairs, "evidence" in vars(pairs)), ~np.isnan(scores)
        keys, scores = list(compress(keys, given)), scores[given]
        if not keys:
            return
        with self._open() as database:
            insert = "INSERT INTO verdicts SELECT ?, pair, score FROM batch"
            database.register("batch", pl.DataFrame({"pair": keys, "score": scores}).to_arrow())
            database.execute(insert, [self._matcher])
        self._known |= dict(zip(keys, scores.tolist(), strict=True))

    def release(self) -> None:
        """Let other processes use the file. It is opened again when needed."""
        if self._database is not None:
            self._database.close()
            self._database = None

    def _keys(self, pairs: Pairs, with_evidence: bool) -> list[bytes]:
        left, right = map(self._contents, record_numbers(pairs))
        more = [repr(row).encode() for row in pairs._evidence().rows()] if with_evidence else None
        parts = zip(left, right, more or [b""] * len(pairs), strict=True)
        return [_digest(b"".join(each)) for each in parts]

    def _contents(self, records: Ints) -> list[bytes]:
        numbers = records.tolist()
        if new := sorted(set(numbers) - self._digests.keys()):
            frame = self._records.frame(np.array(new))
            frame = frame if self._with_ids else frame.drop("id")
            for record, row in zip(new, frame.iter_rows(named=True), strict=True):
                content = sorted((name, value) for name, value in row.items() if value is not None)
                self._digests[record] = _digest(repr(content).encode())
        return [self._digests[record] for record in numbers]

    def _create(self) -> None:
        """Under another name first, so that a crash leaves no half-made cache."""
        import duckdb

        draft = self._path.with_name(f".{self._path.name}.{os.getpid()}")
        with self._reporting_errors():
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with duckdb.connect(draft) as database:
                database.execute("CREATE TABLE verdicts (matcher TEXT, pair BLOB, score DOUBLE)")
                database.execute("CREATE TABLE faster_polars (format_version INTEGER)")
                database.execute("INSERT INTO faster_polars VALUES (?)", [FORMAT_VERSION])
            draft.replace(self._path)

    def _check(self, database: Any) -> None:
        if ("faster_polars",) not in database.execute("SHOW TABLES").fetchall():
            raise self._error(_NOT_A_CACHE)
        (version,) = database.execute("SELECT format_version FROM faster_polars").fetchone()
        if version != FORMAT_VERSION:
            found = f"format_version is {version}, and this release reads {FORMAT_VERSION}"
            raise self._error(f"{found}. Upgrade faster-polars.")

    @contextmanager
    def _open(self) -> Iterator[Any]:
        import duckdb

        with self._reporting_errors():
            if self._database is None:
                if self._path.is_dir():
                    raise self._error("this is a folder. Name a file.")
                with self._path.open("rb") as file:
                    if file.read(12)[8:] != b"DUCK":
                        raise self._error(_NOT_A_CACHE)
                self._database = duckdb.connect(self._path)
            yield self._database

    @contextmanager
    def _reporting_errors(self) -> Iterator[None]:
        import duckdb

        try:
            yield
        except (duckdb.Error, OSError) as error:
            self.release()
            advice = "Check that the disk has room and that no other run is using the file."
            raise self._error(f"{str(error).splitlines()[0]}. {advice}") from error

    def _error(self, message: str) -> MatcherError:
        return MatcherError(f"--cache {self._path}: {message}")


def _digest(content: bytes) -> bytes:
    return hashlib.blake2b(content, digest_size=16).digest()
