"""What a run needs of each table that a mapping takes from a database."""

from dataclasses import replace

from faster_polars.graph.parts import usual_id
from faster_polars.io.formats.base import RawTable
from faster_polars.io.mapping.spec import NodeSpec, Spec, TableSpec
from faster_polars.io.selection import Condition, Part, Selection, restricted


def part_of(name: str, spec: Spec, selection: Selection) -> Part:
    own = spec.tables.get(name, TableSpec(name))
    nodes = [node for node in spec.nodes if node.table == name]
    edges = [edge for edge in spec.edges if edge.table == name]
    joined = [column for columns in own.join.values() for column in columns]
    keys: list[str | None] = [*own.drop, *own.rename, *joined, *own.text, *own.split]
    keys += [key for node in nodes for key in (node.id, node.value, *(node.properties or ()))]
    keys += [key for edge in edges for key in edge.properties or ()]
    keys += [end.column for edge in edges for end in edge.ends]
    labels = [label for node in nodes for label in node.labels]
    scope = _scope(name, own, spec, selection)
    part = selection.part(labels, [edge.type for edge in edges], filter(None, keys), scope)
    if len(nodes) != 1 or nodes[0].id is None:
        return part
    stored = {new: old for old, new in own.rename.items()}
    return replace(part, id_column=stored.get(nodes[0].id, nodes[0].id))


def _scope(name: str, own: TableSpec, spec: Spec, selection: Selection) -> Condition | None:
    """The scope, if a row outside it makes nothing but its one node and that node's edges."""
    nodes = [node for node in spec.nodes if node.table == name]
    if len(nodes) != 1 or nodes[0].value:
        return None
    label = nodes[0].labels[0]
    ends = [edge.ends for edge in spec.edges if edge.table == name]
    are_own = all(any(end.column is None for end in both) for both in ends)
    if not are_own or sum(label in node.labels for node in spec.nodes) > 1:
        return None
    changed = {*own.drop, *own.rename, *own.rename.values(), *own.join, *own.text, *own.split}
    # `id` is the node's id wherever the column of that name is no property.
    return restricted(selection.scope_of(label), lambda column: column not in {*changed, "id"})


def with_primary_key(node: NodeSpec, raw: RawTable, spec: Spec) -> NodeSpec:
    """The entry with its table's primary key as `id`, if it has no other."""
    own = spec.tables.get(node.table, TableSpec(node.table))
    names = [own.rename.get(name, name) for name in raw.table.schema if name not in own.drop]
    if node.id or node.value or raw.key is None or raw.key in own.drop or usual_id(names):
        return node
    return replace(node, id=own.rename.get(raw.key, raw.key))
