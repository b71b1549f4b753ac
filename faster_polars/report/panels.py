"""The parts that the notebook views and the report have in common."""

from collections.abc import Mapping, Sequence
from textwrap import dedent
from typing import Any

from faster_polars.display.markup import Html, join, table, tag
from faster_polars.display.text import clip, counted, number, percent
from faster_polars.evaluation.evaluate import Evaluation
from faster_polars.report import charts
from faster_polars.report.svg import figure

_MAX_RULES, _MAX_MISSED = 100, 5
_STOPS = {"budget": "the budget ran out", "timeout": "the time ran out"}


def tiles(figures: Mapping[str, str]) -> Html:
    return tag("div.tiles", (tag("div", tag("b", value), name) for name, value in figures.items()))


def incomplete(reason: str | None) -> Html:
    cause = _STOPS.get(reason or "", reason or "stopped")
    return tag("p.warning", f"The run is incomplete ({cause}). The entities so far are final.")


def doubts(reasons: Sequence[str]) -> Html:
    """The self-check's reasons."""
    return join(*(tag("p.warning", f"This result may be poor. {each}") for each in reasons))


def settings_line(settings: Mapping[str, Any]) -> Html:
    """The settings that affect the result."""
    return tag(
        "p.settings",
        (
            tag("span", name, " ", tag("code", _setting_text(value)))
            for name, value in settings.items()
            if value is not None and name not in ("max_pairs", "memory_limit")
        ),
    )


def _setting_text(value: Any) -> str:
    text = ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    return number(value) if isinstance(value, float) else clip(text, 300)


def rule_table(
    described: Mapping[str, Any], counts: Mapping[str, Mapping[str, int]] | None = None
) -> Html:
    """`described` is what `describe_rules` gives. `counts` has more columns, each by rule."""
    counts, rows = counts or {}, []
    for rule in described["rules"][:_MAX_RULES]:
        weight = number(rule["weight"]) if "weight" in rule else ""
        top = tag("div.note", f"top_k = {rule['top_k']}") if rule.get("top_k") else None
        figures = [f"{column.get(rule['name'], 0):,}" for column in counts.values()]
        rows.append([[tag("b", clip(rule["name"], 80)), top], _query(rule), weight, *figures])
    for veto in described.get("vetoes", [])[:_MAX_RULES]:
        name = [tag("b", clip(veto["name"], 80)), tag("div.note", "veto")]
        rows.append([name, _query(veto), *[""] * (1 + len(counts))])
    more = sum(max(0, len(described.get(kind, ())) - _MAX_RULES) for kind in ("rules", "vetoes"))
    guards = {name: described.get(name) or None for name in ("one_per", "cut_bridges")}
    return join(
        table(["rule", "query", "weight", *counts], rows, "  " + "r" * (1 + len(counts))),
        tag("p.note", f"{counted(more, 'more rule')} left out.") if more else None,
        settings_line(guards) if any(guards.values()) else None,
    )


def _query(rule: Mapping[str, Any]) -> Html:
    text = dedent(rule.get("cypher", "").replace("\r\n", "\n").expandtabs(4)).strip()
    return tag("pre", clip(text, 1500))


def quality(measured: Evaluation) -> Html:
    shares = {"precision": "precision", "recall": "recall", "F1": "f1", "B³ F1": "b3_f1"}
    shares["recall with a perfect matcher"] = "reachable_recall"
    if measured.query_recall != measured.recall:
        shares["recall of the demand"] = "query_recall"
    note = (
        f"The truth has {counted(measured.true_pairs, 'pair')} among "
        f"{counted(measured.judged_records, 'node')}. The run found {measured.correct_pairs:,} "
        f"of them, and {counted(measured.found_pairs - measured.correct_pairs, 'false pair')}."
    )
    return join(
        tiles({name: percent(measured.figures[key] or 0) for name, key in shares.items()}),
        tag("p.note", note),
        tag(
            "div.figures", figure(charts.recall(measured)), figure(charts.rule_precision(measured))
        ),
        _missed(measured.missed.head(_MAX_MISSED).rows(), measured.missed_pairs),
    )


def _missed(rows: Sequence[tuple[Any, ...]], total: int) -> Html | None:
    listed = "; ".join(f"{clip(str(a), 60)} – {clip(str(b), 60)} ({cause})" for a, b, cause in rows)
    lead = f"{counted(total, 'true pair')} missed{', such as' if total > len(rows) else ':'}"
    return tag("p.note", f"{lead} {listed}.") if rows else None
