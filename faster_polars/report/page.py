"""The report: one HTML file that needs no network."""

import base64
import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl

from faster_polars.display.markup import Html, asset, join, tag
from faster_polars.display.text import counted
from faster_polars.evaluation.evaluate import evaluate
from faster_polars.io.publish import check_file, publish_file
from faster_polars.report import charts, panels
from faster_polars.report.entity_list import INDEXED_IDS, EntityList, entity_list
from faster_polars.report.svg import figure
from faster_polars.results import folder as files
from faster_polars.results.evidence import EVIDENCE

FORMAT_VERSION = 1


def write_report(source: Any, out: Path, truth: Any = None) -> str:
    """Publish the report of a run or of its folder, and return a note on what it leaves out."""
    result = files.load(source)
    if isinstance(result, files.Folder):
        inputs, name = [result.path / each for each in files.NAMES], result.path.resolve().name
    else:
        inputs, name = source.inputs, ""
    inputs += [Path(truth)] if isinstance(truth, str | os.PathLike) else []
    check_file(out, inputs)
    measured = None if truth is None else evaluate(result, truth)
    members, described = result.evidence()
    listed = entity_list(result.entities, result.pairs, members)
    body = join(
        _overview(result, name),
        _section("Quality", panels.quality(measured)) if measured else None,
        _section("Entities", _entities(listed, result.entities, members is not None)),
        _section("Rules", _rules(result, described)),
    )
    with publish_file(out, inputs) as draft:
        draft.write_bytes(_document(name, body).encode(errors="replace"))
    return _coverage(listed, result.entities)


def _document(name: str, body: Html) -> str:
    script = asset("page.js")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    head = [
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", name="format_version", content=FORMAT_VERSION),
        tag("title", f"{name}: " if name else "", "faster-polars report"),
        tag("style", asset("views.css"), asset("page.css")),
    ]
    content = tag("body", tag("main.fp", body), tag("script", script))
    page = tag("html", tag("head", head), content, lang="en")
    return f"<!DOCTYPE html>\n{page}\n"


def _section(title: str, content: Html) -> Html:
    return tag("section", tag("h2", title), content, id=title.lower())


def _overview(result: files.Result, name: str) -> Html:
    summary, pairs, entities = result.summary, result.pairs, result.entities
    outcomes = dict(pairs["outcome"].value_counts().rows())
    steps = {"candidates": summary["candidates"]}
    if outcomes.get("pruned"):
        steps["not pruned"] = pairs.height - outcomes["pruned"]
    steps |= {"comparisons": summary["comparisons"], "matches": outcomes.get("match", 0)}
    sizes = entities["member_ids"].list.len()
    figures = {
        f"{', '.join(summary['labels'])} nodes": f"{summary['records']:,}",
        "entities": f"{len(sizes):,}",
        "with several members": f"{(sizes > 1).sum():,}",
        "duplicates merged": f"{int(sizes.sum()) - len(sizes):,}",
        "to resolve": f"{summary['seconds']['total']:,.2f} s",
    }
    drawn = (
        charts.funnel(summary["records"], steps, len(sizes)),
        charts.weights(pairs),
        charts.sizes(entities),
        charts.rules(pairs, summary["rules"]),
    )
    return tag(
        "header",
        tag("h1", "Entity resolution report", " ", tag("span.note", name)),
        panels.settings_line(summary.get("settings", {})),
        None if summary["complete"] else panels.incomplete(summary.get("stopped")),
        panels.doubts(summary.get("self_check", {}).get("reasons", ())),
        tag("section", panels.tiles(figures), tag("div.figures", map(figure, drawn))),
    )


def _entities(listed: EntityList, entities: pl.DataFrame, has_members: bool) -> Html:
    orders = (("size", "Largest"), ("doubt", "Least certain"))
    hint = "Search by value or id"
    search = tag("input", id="search", type="search", placeholder=hint, aria_label="Search")
    buttons = (tag("button", text, type="button", data_order=key) for key, text in orders)
    absent = f"This folder has no {EVIDENCE}, so the members' own values are not shown."
    return join(
        tag("div.controls", search, buttons),
        tag("p.note", id="status", role="status"),
        tag("div", listed.cards, id="cards"),
        tag("div.scroll", id="others"),
        tag("button", "Show more", type="button", id="more", hidden=""),
        tag("p.note", _coverage(listed, entities), id="coverage"),
        None if has_members else tag("p.note", absent),
        tag("script", listed.index, type="application/json", id="index"),
    )


def _coverage(listed: EntityList, entities: pl.DataFrame) -> str:
    """What the page holds, and what it leaves out."""
    total, shown = entities.height, counted(len(listed.cards), "is", "are")
    text = f"Of {counted(total, 'entity', 'entities')}, {shown} shown with evidence"
    if listed.indexed:
        text += (
            f", and the search finds {listed.indexed:,} more by their ids and first merged values"
        )
    if (entities["member_ids"].list.len() > INDEXED_IDS).any():
        text += f". The search knows only the first {INDEXED_IDS} ids of an entity"
    if left := total - len(listed.cards) - listed.indexed:
        return f"{text}. The other {left:,} are left out: they are in entities.parquet."
    return f"{text}. No entity is left out."


def _rules(result: files.Result, described: Mapping[str, Any] | None) -> Html:
    matched, alone = pl.col("outcome") == "match", pl.col("alone")
    totals = (
        result.pairs.select("outcome", "rules", alone=pl.col("rules").list.len() == 1)
        .explode("rules")
        .group_by("rules")
        .agg(candidates=pl.len(), matches=matched.sum(), alone=(matched & alone).sum())
        .rename({"alone": "matches by it alone"})
    )
    counts = {name: dict(totals.select("rules", name).rows()) for name in totals.columns[1:]}
    described = described or {"rules": [{"name": name} for name in result.summary["rules"]]}
    return panels.rule_table(described, counts)
