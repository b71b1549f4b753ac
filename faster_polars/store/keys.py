"""Evaluating a rule's expressions on stored nodes, and the keys by which an index finds them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from faster_polars.core.arrays import Ints, stable_order
from faster_polars.core.hashing import Hashes, mixed, stable_hash
from faster_polars.graph.parts import ID
from faster_polars.graph.table import common_type, convert, nulls
from faster_polars.io.store.index import NO_KEYS, Keyed, keys_for
from faster_polars.io.store.snapshot import Snapshot, by_table
from faster_polars.io.store.table import StoredTable
from faster_polars.planner.joins.base import Bound
from faster_polars.planner.joins.shuffle import index_keys, probe_keys
from faster_polars.planner.rows import GraphView
from faster_polars.rules.evaluate import Columns, check_length
from faster_polars.rules.functions import QUADRATIC
from faster_polars.rules.query import Documents, subquery_of
from faster_polars.rules.syntax import Expr, Property, Variable, substitute

# Numbers this many bands from zero share one key, since floats no longer tell their bands apart.
_MOST_BANDS = 1e11


def reads_only_properties(expr: Expr) -> bool:
    if isinstance(expr, Property):
        return isinstance(expr.owner, Variable) and expr.owner.type == "node"
    if isinstance(expr, Variable) or subquery_of(expr):
        return False
    return all(map(reads_only_properties, expr.children))


@dataclass(frozen=True)
class Reader:
    """A store's nodes as expressions read them. `view` has the frozen weights of terms."""

    snapshot: Snapshot
    view: GraphView

    def columns(self, nodes: Mapping[Variable, Ints]) -> Columns:
        """For expressions that read only properties of these variables."""
        known: dict[Expr, pl.Series] = {}

        def lookup(expr: Expr) -> pl.Series | None:
            if isinstance(expr, Property) and isinstance(owner := expr.owner, Variable):
                if expr not in known:
                    known[expr] = self._values(owner.tables, expr.name, nodes[owner])
                return known[expr]
            return None

        return Columns(len(next(iter(nodes.values()))), lookup, self.view.model)

    def _values(self, tables: tuple[int, ...], name: str, nodes: Ints) -> pl.Series:
        stored = self.snapshot.tables
        columns = {at: own for at in tables if (own := _column_for(stored[at], name))}
        dtype = common_type(stored[at].schema[own] for at, own in columns.items())
        pieces, places = [], []
        for table, at, slots in by_table(nodes):
            (piece,) = stored[table].take(slots, [columns[table]]) if table in columns else [None]
            pieces.append(nulls(len(at), dtype) if piece is None else convert(piece, dtype))
            places.append(at)
        if len(pieces) < 2:
            return pieces[0] if pieces else nulls(0, dtype)
        return pl.concat(pieces).gather(stable_order(np.concatenate(places)))


def _column_for(table: StoredTable, name: str) -> str | None:
    if name in table.columns:
        return name
    return table.layout.id_columns[0] if name in ("id", ID) else None


@dataclass(frozen=True)
class Key:
    """One side of a join: values that are `equal` to the other side's, and one that is `near`."""

    node: Variable
    equal: tuple[Expr, ...]
    near: Expr | None = None
    measure: str = ""
    limit: float = 0.0
    corpus: frozenset[Documents] | None = None

    def renamed(self) -> "Key":
        """With a fixed name for its node, so that equal sides of any rules share an index."""
        names = {self.node: replace(self.node, name="node")}
        equal = tuple(substitute(each, names) for each in self.equal)
        near = self.near and substitute(self.near, names)
        return replace(self, node=names[self.node], equal=equal, near=near)

    def hashes(self, reader: Reader, nodes: Ints, probing: bool) -> tuple[Ints, Hashes]:
        """Positions in `nodes`, each with a hash. A probe meets the others that it may join."""
        columns, present = reader.columns({self.node: nodes}), np.ones(len(nodes), np.bool_)
        values = [columns.evaluate(each) for each in (*self.equal, self.near) if each is not None]
        if self.measure == "difference":
            most = _MOST_BANDS * self._width
            values[-1] = values[-1].to_physical().cast(pl.Float64).clip(-most, most)
        for column in values:
            present &= column.is_not_null().to_numpy()
        at, hashes = np.flatnonzero(present), np.zeros(present.sum(), np.uint64)
        values = values if present.all() else [column.filter(present) for column in values]
        for column in values[: len(self.equal)] if len(at) else ():
            hashes = mixed(hashes + stable_hash(column))
        if self.near is None or not len(at):
            return at, hashes
        if self.measure in QUADRATIC:
            check_length(self.near, values[-1])
        limit = self._width if self.measure == "difference" else self.limit
        bound = Bound(self.measure, limit, reader.view.model(self.corpus) if self.corpus else None)
        places, keys = (
            c.to_numpy() for c in (probe_keys if probing else index_keys)(values[-1], bound)
        )
        return at[places], mixed(hashes[places] + keys.view(np.uint64))

    def keyed(self, reader: Reader, nodes: Ints, purpose: int, probing: bool = False) -> Keyed:
        if not len(nodes):
            return NO_KEYS
        at, hashes = self.hashes(reader, nodes, probing)
        return at, keys_for(purpose, hashes)

    @property
    def _width(self) -> float:
        """A band that is wide enough whichever way a subtraction rounds."""
        return self.limit * 1.001 + 1e-9
