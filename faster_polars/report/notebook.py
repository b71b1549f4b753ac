"""What a notebook shows for a graph, rules, a run, an entity and an evaluation."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import polars as pl

from faster_polars.core.arrays import distinct, pack, unpack
from faster_polars.display.markup import Html, join, table, tag, view
from faster_polars.display.text import counted, some
from faster_polars.evaluation.evaluate import Evaluation
from faster_polars.explanation.links import among, pairs_among
from faster_polars.graph.model import Graph
from faster_polars.graph.text import for_python
from faster_polars.report import charts, panels
from faster_polars.report.entity import caption, details
from faster_polars.report.svg import figure
from faster_polars.results.evidence import describe_rules, notable_entities
from faster_polars.results.run import LocalRun
from faster_polars.rules.rulefile import Rules
from faster_polars.rules.types import type_of

_MAX_PROPERTIES, _MAX_TABLES = 60, 50


def of_graph(graph: Graph) -> str:
    nodes = [
        [tag("b", ":".join(part.labels)), f"{len(part.ids):,}", _schema(part.properties)]
        for part in graph.node_tables[:_MAX_TABLES]
    ]
    edges = [
        [tag("b", part.type), f"{part.table.height:,}", _ends(graph, n), _schema(part.properties)]
        for n, part in enumerate(graph.edge_tables[:_MAX_TABLES])
    ]
    header = ["type", "edges", "between"]
    header += ["properties"] * any(part.properties for part in graph.edge_tables)
    more = len(graph.node_tables) + len(graph.edge_tables) - len(nodes) - len(edges)
    sizes = f"{counted(graph.node_count, 'node')}, {counted(int(graph.edge_offsets[-1]), 'edge')}"
    return view(
        _title("Graph", sizes),
        table(["label", "nodes", "properties"], nodes, " r"),
        table(header, (row[: len(header)] for row in edges), " r") if edges else None,
        tag("p.note", f"{counted(more, 'more table')} left out.") if more else None,
    )


def _schema(properties: Mapping[str, pl.DataType]) -> Html:
    listed = list(properties.items())
    more = f"and {len(listed) - _MAX_PROPERTIES:,} more" if listed[_MAX_PROPERTIES:] else None
    shown = ((name, tag("span.note", type_of(dtype))) for name, dtype in listed[:_MAX_PROPERTIES])
    return join((tag("span.key", name, " ", kind) for name, kind in shown), more)


def _ends(graph: Graph, position: int) -> str:
    links = graph.links(position)
    tables = unpack(distinct(pack(graph.table_of(links.src), graph.table_of(links.dst))))
    labels = [part.prefix for part in graph.node_tables]
    ways = dict.fromkeys(f"{labels[a]} → {labels[b]}" for a, b in zip(*tables, strict=True))
    return some(ways, len(ways), 4)


def of_rules(rules: Rules) -> str:
    merges = {f"merge {name}": how for name, how in rules.merge.items()}
    return view(
        _title(counted(len(rules.rules), "rule"), str(rules.path or "")),
        panels.rule_table(describe_rules(rules)),
        panels.settings_line(asdict(rules.settings) | merges),
    )


def of_run(run: LocalRun) -> str:
    """The run's current state. This does not advance the run."""
    resolver, records = run.resolver, len(run.job.in_scope)
    settings = asdict(run.job.settings) | {"matcher": resolver.spec.name, "infer": resolver.infer}
    nodes = counted(records, f"{'|'.join(run.job.records.label_names)} node")
    if not run.finished and resolver.frontier is None:
        advice = tag("p.note", "Iterate over it, or read `entities`, to do the work.")
        return view(_title("Run", f"{nodes}, not started"), advice, panels.settings_line(settings))
    steps = {"candidates": len(resolver.frontier.seen()) if resolver.frontier else 0}
    funnel = charts.funnel(records, steps | {"comparisons": run.comparisons}, run.emitted)
    state = "complete" if run.complete else "stopped" if run.finished else "under way"
    return view(
        _title("Run", f"{nodes}, {state} after {run.elapsed:.2f} s"),
        panels.incomplete(run.stopped) if run.stopped else None,
        panels.doubts(
            run.summary["self_check"]["reasons"] if run.finished else resolver.spec.reasons
        ),
        figure(funnel),
        panels.settings_line(settings),
    )


def of_entity(entity: Mapping[str, Any], run: LocalRun) -> str:
    records = run.job.records
    ids = pl.Series(entity["member_ids"], dtype=records.ids.dtype)
    links = pairs_among(run, ids)
    if len(ids) > 1:
        alone = pl.DataFrame({"entity_id": ids.head(1), "member_ids": ids.implode()})
        ids = notable_entities(alone, links)["shown"][0]
    members = for_python(records.frame(records.find(ids))).to_dicts()
    size = counted(len(entity["member_ids"]), "member")
    note = f"{entity['label']} {entity['entity_id']}, {size}"
    body = details(entity, ids.to_list(), members, among(links, ids).to_dicts())
    return view(_title(caption(entity) or "Entity", note), body)


def of_evaluation(measured: Evaluation) -> str:
    return view(
        _title("Evaluation", counted(measured.comparisons, "comparison")), panels.quality(measured)
    )


def _title(text: str, note: str) -> Html:
    return tag("h4", text, " ", tag("span.note", note))
