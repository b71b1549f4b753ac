"""What a run counts over all the data, which a store counts once and keeps until it is refitted."""

import hashlib
import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints
from faster_polars.core.hashing import HashTable
from faster_polars.graph.ids import concat_ids
from faster_polars.graph.model import Graph
from faster_polars.graph.parts import EdgeTable, NodeTable
from faster_polars.graph.tally import Count, tally
from faster_polars.io.store.snapshot import Blob, Snapshot
from faster_polars.rules import approx_tfidf, tfidf
from faster_polars.rules.hashed_vectors import Vocabulary
from faster_polars.rules.query import Documents
from faster_polars.rules.syntax import show

PREFIX = "frozen "


def as_blob(frame: pl.DataFrame) -> Blob:
    frame.write_parquet(buffer := io.BytesIO())
    return Blob(buffer.getvalue())


def as_frame(blob: Blob) -> pl.DataFrame:
    return pl.read_parquet(bytes(blob.data))


class Frozen:
    """Small tables by name. Only while `is_learning` does it keep one that it lacked."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.blobs = {key: blob for key, blob in snapshot.blobs.items() if key.startswith(PREFIX)}
        self.is_learning = False
        self._known: dict[str, Any] = {}
        # Positions of tables are as in a graph.
        self._titles = [table.layout.title for table in snapshot.tables]

    def get(
        self,
        name: str,
        learn: Callable[[], Any],
        write: Callable[[Any], pl.DataFrame] = lambda frame: frame,
        read: Callable[[pl.DataFrame], Any] = lambda frame: frame,
    ) -> Any:
        if name not in self._known:
            key = f"{PREFIX}{hashlib.sha256(name.encode()).hexdigest()[:16]}.parquet"
            if key in self.blobs:
                self._known[name] = read(as_frame(self.blobs[key]))
            elif self.is_learning:
                self._known[name] = learn()
                self.blobs[key] = as_blob(write(self._known[name]))
            else:
                return learn()
        return self._known[name]

    def weights(self, corpus: Iterable[Documents], fit: Callable[[], Any]) -> Any:
        """The model of a call of `tfidf` or `approx_tfidf`."""
        names = []
        for each in corpus:
            ordered = sorted(each.query.variables, key=lambda variable: variable.name)
            nodes = [[self._titles[at] for at in v.tables] for v in ordered if v.type == "node"]
            edges = [getattr(atom, "text", "") for atom in each.query.atoms]
            names.append(f"{each.function} {show(each.expr)} {each.expr.type} {nodes} {edges}")
        return self.get(str(sorted(names)), fit, *_FORMS[each.function])


class StoreGraph(Graph):
    """Some of a store's nodes and edges, which rules and merges see as they would in the whole."""

    frozen: Frozen
    about: Mapping[str, Any]

    @classmethod
    def of(cls, snapshot: Snapshot, handles: Ints, frozen: Frozen) -> "StoreGraph":
        graph = snapshot.graph(handles, cls)
        graph.frozen, graph.about = frozen, snapshot.about
        return graph

    def tally(
        self, parts: Sequence[NodeTable | EdgeTable], names: Sequence[str], count: Count
    ) -> list[pl.DataFrame]:
        titles = [part.prefix if isinstance(part, NodeTable) else part.type for part in parts]

        def one(name: str) -> Any:
            key = f"{count.__name__} {titles} {name} {[part.dtype(name) for part in parts]}"
            return self.frozen.get(key, lambda: tally(parts, name, count))

        return [*map(one, names)]

    def weights(self, corpus: Any, fit: Callable[[], Any]) -> Any:
        return self.frozen.weights(corpus, fit)

    def tables_at(self, position: int, end: str) -> list[int]:
        return [at for at, n in enumerate(self.about["ends"][position][end == "dst"]) if n]

    def ids_of(self, parts: Sequence[NodeTable]) -> pl.Series:
        columns = [part.ids for part in parts]
        if self.about["has_prefixes"]:
            prefixes = prefixes_of([(part.prefix, part.space) for part in parts])
            columns = [p + ids.cast(pl.String) for p, ids in zip(prefixes, columns, strict=True)]
        elif any(ids.dtype == pl.String for ids in columns):
            columns = [ids.cast(pl.String) for ids in columns]
        return concat_ids(columns)


def prefixes_of(tables: Sequence[tuple[str, str]]) -> list[str]:
    """From each table's name and id space, what goes in front of its ids."""
    use_spaces = len({name for name, _ in tables}) < len(tables)
    return [f"{(use_spaces and space) or name}:" for name, space in tables]


def _write_exact(model: tfidf.Model) -> pl.DataFrame:
    weights = np.append(model.weights, model.unseen)
    return pl.DataFrame({"term": model.terms.extend_constant(None, 1), "weight": weights})


def _read_exact(frame: pl.DataFrame) -> tfidf.Model:
    weights = frame["weight"].to_numpy()
    return tfidf.Model(frame["term"].head(frame.height - 1), weights[:-1], int(weights[-1]))


def _write_approximate(model: approx_tfidf.Model) -> pl.DataFrame:
    """The number of documents is part 0, the terms are part 1, and the frequent keys follow."""
    terms, counts, documents = model.vocabulary.counts()
    parts: list[tuple[Any, Any]] = [
        (np.zeros(1, np.uint64), np.array([documents])),
        (terms, counts),
    ]
    parts += [(each.keys.hashes, each.blocks) for each in model.frequent]
    return pl.concat(
        pl.DataFrame({"hash": hashes, "count": own.astype(np.int64)}).with_columns(part=at)
        for at, (hashes, own) in enumerate(parts)
    )


def _read_approximate(frame: pl.DataFrame) -> approx_tfidf.Model:
    parts = (frame.filter(part=at) for at in range(approx_tfidf.LONGEST + 2))
    (_, size), terms, *keys = ((p["hash"].to_numpy(), p["count"].to_numpy()) for p in parts)
    frequent = (approx_tfidf.Frequent(HashTable(h), n.astype(np.uint64)) for h, n in keys)
    return approx_tfidf.Model(Vocabulary(*terms, int(size[0])), tuple(frequent))


_FORMS: Mapping[str, tuple[Callable[[Any], pl.DataFrame], Callable[[pl.DataFrame], Any]]] = {
    "tfidf": (_write_exact, _read_exact),
    "approx_tfidf": (_write_approximate, _read_approximate),
}
