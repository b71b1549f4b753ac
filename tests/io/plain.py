"""Graphs as plain Python values, to compare with literals."""

from faster_polars.io.read import read_graph


def nodes_of(graph):
    """`(labels, id, properties)` for each node, in the graph's order, without missing values."""
    return [
        (":".join(sorted(part.labels)), id, _properties(part, row))
        for part in graph.node_tables
        for row, id in enumerate(part.ids)
    ]


def edges_of(graph):
    """`(source id, type, target id, properties)` for each edge whose ends exist, sorted."""
    ids = [id for part in graph.node_tables for id in part.ids]
    edges = [
        (ids[src], part.type, ids[dst], _properties(part, int(row)))
        for position, part in enumerate(graph.edge_tables)
        for links in [graph.links(position)]
        for src, dst, row in zip(links.src, links.dst, links.rows, strict=True)
    ]
    return in_order(edges)


def in_order(items):
    return sorted(items, key=lambda item: repr([*item[:-1], sorted(item[-1].items())]))


def _properties(part, row):
    values = {name: part.column(name).slice(row, 1).to_list()[0] for name in part.properties}
    return {name: value for name, value in values.items() if value is not None}


def write(folder, files):
    """Write `{name: text or bytes}` into a folder, and return it."""
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def columns_of(path, **options):
    """The one node table at a path, as `{name: values}`."""
    (part,) = read_graph(path, **options).node_tables
    return {name: part.column(name).to_list() for name in part.table.schema}
