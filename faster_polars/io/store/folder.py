"""Reading a store's folder, and replacing its state in one step."""

import base64
import io
import json
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import Any

import polars as pl

from faster_polars.core.errors import GraphError, warn
from faster_polars.graph.model import Graph
from faster_polars.io.publish.system import locked, sync, sync_file
from faster_polars.io.store.manifest import DATA, MANIFEST, MARK
from faster_polars.io.store.segment import SUFFIXES, Segment, mapped
from faster_polars.io.store.snapshot import Blob, Snapshot
from faster_polars.io.store.table import Layout, StoredTable

FORMAT_VERSION = 1
_is_ours = re.compile(r"[0-9a-f]{12}-\d+\.").match


class Folder:
    """Keeps the files that it has opened for as long as the manifest lists them."""

    def __init__(self, path: Path) -> None:
        self.path, self._text, self._snapshot = path, b"", Snapshot(path)

    def read(self) -> Snapshot:
        """The present state. It is empty if there is no store yet."""
        while (text := self._manifest()) != self._text:
            try:
                self._snapshot, self._text = self._opened(text), text
            except (
                OSError,
                ValueError,
                LookupError,
                TypeError,
                pl.exceptions.PolarsError,
            ) as error:
                if self._manifest() == text:  # Otherwise an update has just replaced the files.
                    raise GraphError(
                        f"{self.path}: the store is damaged ({str(error).splitlines()[0]}). "
                        "Restore the whole folder from a copy."
                    ) from error
        return self._snapshot

    def _manifest(self) -> bytes:
        try:
            return (self.path / MANIFEST).read_bytes() or b"empty"
        except (FileNotFoundError, NotADirectoryError):
            return b""
        except OSError as error:
            raise GraphError(f"{self.path}: cannot be read ({error.strerror}).") from error

    def _opened(self, text: bytes) -> Snapshot:
        if not text:
            return Snapshot(self.path)
        document, data = json.loads(text), self.path / DATA
        if not text.startswith(MARK):
            raise ValueError(f"{MANIFEST} is not a store's")
        if (version := document["format_version"]) != FORMAT_VERSION:
            raise GraphError(
                f"{self.path}: format_version is {version!r}, and this release reads "
                f"{FORMAT_VERSION}. Upgrade faster-polars."
            )
        known = {each.name: each for table in self._snapshot.tables for each in table.segments}
        tables = []
        for entry in document["tables"]:
            facts: dict[str, Any] = entry["layout"]
            facts = {k: tuple(v) if isinstance(v, list) else v for k, v in facts.items()}
            schema = pl.read_ipc(io.BytesIO(base64.b64decode(entry["schema"]))).schema
            names = map(_checked, entry["segments"])
            segments = (known[n] if n in known else Segment.read(data / n) for n in names)
            tables.append(StoredTable(Layout(**facts), dict(schema), tuple(segments)))
        held = {each.name: each for each in self._snapshot.blobs.values()}
        blobs = {
            key: held.get(name) or Blob(mapped(data / _checked(name)), name)
            for key, name in document["blobs"].items()
        }
        return Snapshot(self.path, tuple(tables), document["about"], blobs)

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Be the one writer, after waiting for any other."""
        with self._reporting():
            self._check_is_free()
        while True:
            with self._reporting():
                is_new = not self.path.exists()
                self.path.mkdir(parents=True, exist_ok=True)
            with locked(self.path):
                if not self.path.exists():  # A first update has failed, and taken its folder away.
                    continue
                try:
                    yield
                finally:
                    self._sweep(is_new)
                return

    def _check_is_free(self) -> None:
        if not self.path.exists() or (self.path / MANIFEST).exists():
            return
        if self.path.is_dir():
            data = self.path / DATA
            others = set(os.listdir(self.path)) - {DATA}
            if not others and (not data.exists() or all(map(_is_ours, os.listdir(data)))):
                return
        if not (self.path / MANIFEST).exists():  # A first update may just have ended.
            raise GraphError(
                f"{self.path}: this is not a store. Name a store or a new folder first, and the "
                "records after it."
            )

    def commit(self, snapshot: Snapshot) -> None:
        """Write what is new, and then the manifest. Until that is renamed, nothing has changed."""
        data, token = self.path / DATA, secrets.token_hex(6)
        names = (f"{token}-{number}" for number in count())

        def segment_name(segment: Segment) -> str:
            if segment.name is None:
                segment.write(data / (name := next(names)))
                for suffix in SUFFIXES:
                    sync_file(data / f"{name}{suffix}")
            return segment.name or name

        def blob_name(suffix: str, blob: Blob) -> str:
            if blob.name is None:
                (data / (name := next(names) + suffix)).write_bytes(blob.data)
                sync_file(data / name)
            return blob.name or name

        with self._reporting():
            data.mkdir(exist_ok=True)
            document: dict[str, Any] = json.loads(MARK + b"}") | {"format_version": FORMAT_VERSION}
            document["tables"] = [
                {
                    "layout": asdict(table.layout),
                    "schema": _schema_text(table),
                    "segments": [*map(segment_name, table.segments)],
                }
                for table in snapshot.tables
            ]
            document["blobs"] = {k: blob_name(Path(k).suffix, b) for k, b in snapshot.blobs.items()}
            text = json.dumps(document | {"about": snapshot.about}).encode()
            draft = data / blob_name(".json", Blob(text))
            sync(data)
            draft.replace(self.path / MANIFEST)
            sync(self.path)

    def put(self, name: str, content: bytes | None) -> None:
        """Replace or remove a file beside the manifest. It is no part of the store's state."""
        path, draft = self.path / name, self.path / DATA / f"{secrets.token_hex(6)}-0.copy"
        try:
            if content is None:
                path.unlink(missing_ok=True)
            elif not path.exists() or path.read_bytes() != content:
                draft.write_bytes(content)
                sync_file(draft)
                draft.replace(path)
        except OSError as error:
            warn(f"{path}: cannot be written ({error.strerror}). The store is up to date.")

    def _sweep(self, is_new: bool) -> None:
        """Delete the files that the manifest does not list: old ones, and those of a failure."""
        with suppress(OSError, GraphError):
            snapshot, data = self.read(), self.path / DATA
            kept = {blob.name for blob in snapshot.blobs.values()}
            kept |= {f"{s.name}{x}" for t in snapshot.tables for s in t.segments for x in SUFFIXES}
            for name in set(os.listdir(data) if data.exists() else ()) - kept:
                if _is_ours(name):
                    (data / name).unlink()
            if is_new and not snapshot.tables:
                with suppress(FileNotFoundError):
                    data.rmdir()
                self.path.rmdir()

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise GraphError(
                f"{self.path}: cannot be written ({error.strerror or error}). The store is as it "
                "was. Check the folder's space and permissions, and update it again."
            ) from error


def read_store(path: Path) -> Graph:
    """A store's nodes and edges."""
    snapshot = Folder(path).read()
    graph = snapshot.graph(snapshot.by_id(), Graph)
    graph.sources = snapshot.files()
    return graph


def _checked(name: str) -> str:
    if not _is_ours(f"{name}.") or Path(name).name != name:
        raise ValueError(f"`{name}` is not one of its files")
    return name


def _schema_text(table: StoredTable) -> str:
    pl.DataFrame(schema=table.schema).write_ipc(buffer := io.BytesIO())
    return base64.b64encode(buffer.getvalue()).decode()
