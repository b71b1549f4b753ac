"""A run on a store. With the frozen rules, counts and model, it finds the stored entities again."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from faster_polars.core.errors import warn
from faster_polars.graph.model import Graph
from faster_polars.graph.records import Records
from faster_polars.io.store.folder import Folder
from faster_polars.io.store.snapshot import within
from faster_polars.io.store.table import ENTITY
from faster_polars.matchers.registry import MATCHERS
from faster_polars.rules.rulefile import Guards, Rules
from faster_polars.store.fitting import Choices, is_like
from faster_polars.store.frozen import StoreGraph
from faster_polars.store.setup import Setup
from faster_polars.store.verdicts import Answers

_OF_MATCHER = ("matcher", "model", "labels", "truth")
_DECIDING = [*_OF_MATCHER, "rules", "scope", "weight", "threshold", "clustering", "decisions"]
_DECIDING += ["label", "param", "second_opinion"]


def as_stored(
    path: str | os.PathLike[str], rules: Rules | None, options: Mapping[str, Any]
) -> tuple[Graph, Rules | None, dict[str, Any]]:
    """The graph, rules and options of `resolve`. Those that are given replace the store's."""
    snapshot = Folder(Path(path).expanduser()).read()
    setup, about, handles = Setup(snapshot), snapshot.about, snapshot.by_id()
    given = {name for name in _DECIDING if options[name] is not None}
    given -= {"rules"} if rules and is_like(rules, setup.rules) else set()
    choices = Choices(matcher=options["matcher"], param=options["param"])
    given -= {"matcher"} if choices.matcher_name == about["matcher"] else set()
    if given:
        flag = min(given).replace("_", "-")
        warn(
            f"With --{flag}, the entities are not the store's own, so `entity_id` is the "
            "smallest member's id and not the lasting one."
        )
    if given & {"rules", "label"}:
        plain = snapshot.graph(handles, Graph)
        plain.sources = snapshot.files()
        return plain, rules, dict(options)
    graph = StoreGraph.of(snapshot, handles, setup.frozen)
    graph.sources = snapshot.files()
    own: dict[str, Any] = {"param": about["param"] | choices.parameters or None}
    if "decisions" not in given and (answers := Answers.stored(snapshot, setup)).frame.height:
        own["decisions"] = answers.binding(snapshot, setup).table(snapshot, setup)
    if not given:
        graph.entities = snapshot.numbers(ENTITY, within(handles, snapshot.node_tables))
    rules = replace(setup.rules, settings=replace(setup.rules.settings, infer=None))
    if about["matcher"] in MATCHERS and not given & set(_OF_MATCHER):
        own |= {"matcher": about["matcher"], "model": setup.model}
    elif options["matcher"] is None and not given & set(_OF_MATCHER):
        # The function is not at hand, and the stored entities have its answers.
        records = Records(graph, setup.tables)
        entities = snapshot.numbers(ENTITY, handles[records.nodes])
        truth = pl.DataFrame({"id": records.ids, "entity": entities})
        own |= {"matcher": "oracle", "truth": truth, "clustering": "components"}
        rules = replace(rules, guards=Guards())
    return graph, rules, {**options, **own}
