"""The links among an entity's members, as a table and as a small picture."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import polars as pl

from faster_polars.display.markup import Html, table, tag
from faster_polars.display.palette import COLOURS, legend
from faster_polars.display.text import clip, number
from faster_polars.results.pairs import pair_frame
from faster_polars.results.run import LocalRun

Link = dict[str, Any]

_WIDTH, _RADIUS = 230, 56
_DASHES = {"match": None, "inferred": "5 3"}


def pairs_among(run: LocalRun, ids: pl.Series) -> pl.DataFrame:
    """The candidates with both ends among these nodes. A lazy run is not advanced."""
    return among(run.pairs if run.finished else pair_frame(run.resolver), ids)


def among(pairs: pl.DataFrame, ids: pl.Series) -> pl.DataFrame:
    return pairs.filter(pl.all_horizontal(pl.col("left_id", "right_id").is_in(ids.implode())))


def chain(pairs: pl.DataFrame, start: Any, goal: Any) -> pl.DataFrame:
    """A shortest path of matches from one id to another, as rows of the pairs."""
    matches = pairs.filter(outcome="match")
    near = defaultdict(list)
    for row, (left, right) in enumerate(matches.select("left_id", "right_id").iter_rows()):
        near[left].append((right, row))
        near[right].append((left, row))
    next_step: dict[Any, tuple[Any, int]] = {goal: (goal, -1)}
    for node in (queue := [goal]):
        for other, row in near[node]:
            if other not in next_step:
                next_step[other] = node, row
                queue.append(other)
    steps = []
    while start != goal and start in next_step:
        steps.append((start, *next_step[start]))
        start = next_step[start][0]
    schema = dict.fromkeys(["left_id", "right_id"], pairs["left_id"].dtype)
    path = pl.DataFrame(steps, schema | {"row": pl.UInt32}, orient="row")
    return matches[path["row"]].with_columns(path["left_id"], path["right_id"])


def verdict(link: Link, matcher: str, overruled_by: str, second: str | None = None) -> str:
    """A sentence on a candidate's outcome."""
    outcome = link["outcome"]
    if outcome == "pruned":
        return "It was pruned, and so never compared"
    if outcome == "inferred":
        return "It needed no comparison: other comparisons settled it"
    if outcome == "unvisited":
        return "The run has not compared it"
    if link["step"] is None:
        decided = "different" if outcome == "no_match" else "the same"
        return f"Your decisions call them {decided}"
    verb = "rejected" if outcome == "no_match" else "accepted"
    first = link.get("first_score")
    is_plain = (link["score"] if first is None else round(link["score"], 5)) in (0, 1)
    score = "" if is_plain else f" with the score {number(link['score'])}"
    overruled = f", but {overruled_by} keeps them apart" if outcome == "vetoed" else ""
    if first is not None:
        unsure = f"The matcher `{matcher}` was unsure, with the score {number(first)}"
        return f"{unsure}. The second opinion `{second}` {verb} it{score}{overruled}"
    return f"The matcher `{matcher}` {verb} it{score}{overruled}"


def link_table(links: Sequence[Link]) -> Html:
    """The matches come first, the weakest on top."""
    scored = any(link["score"] not in (None, 0, 1) for link in links)
    rows = []
    ordered = sorted(links, key=lambda k: (k["outcome"] != "match", k["score"] or 0, k["weight"]))
    for link in ordered:
        pair = f"{clip(str(link['left_id']), 40)} – {clip(str(link['right_id']), 40)}"
        score = [number(link["score"]) if link["score"] is not None else ""] if scored else []
        rules = ", ".join(link["rules"]) or "your decision"
        outcome, weight = legend([link["outcome"]]), number(link["weight"])
        rows.append([tag("span.key", pair), outcome, *score, weight, rules])
    header = ["pair", "outcome", *["score"] * scored, "weight", "rules"]
    return table(header, rows, "  rr" if scored else "  r")


def link_picture(ids: Sequence[Any], links: Sequence[Link]) -> Html:
    """Members on a circle. Matches are solid, and a heavier link is thicker."""
    turn, height = (-math.pi, 50) if len(ids) == 2 else (-math.pi / 2, 170)
    angles = {each: turn + 2 * math.pi * n / len(ids) for n, each in enumerate(ids)}

    def point(node: Any, radius: float = _RADIUS) -> tuple[float, float]:
        angle = angles[node]
        return _WIDTH / 2 + radius * math.cos(angle), height / 2 + radius * math.sin(angle)

    heaviest = max((link["weight"] for link in links), default=0) or 1
    shapes = []
    for link in sorted(links, key=lambda each: each["outcome"] == "match"):
        (x1, y1), (x2, y2) = point(link["left_id"]), point(link["right_id"])
        stroke = {
            "stroke": COLOURS.get(link["outcome"]),
            "stroke_width": 1 + 1.8 * link["weight"] / heaviest,
            "stroke_dasharray": _DASHES.get(link["outcome"], "2 3"),
        }
        shapes.append(tag("line", x1=x1, y1=y1, x2=x2, y2=y2, **stroke))
    for node in ids:
        (cx, cy), (x, y) = point(node), point(node, _RADIUS + 13)
        anchor = "middle" if abs(x - _WIDTH / 2) < 8 else "start" if x > _WIDTH / 2 else "end"
        name = str(node) if len(str(node)) <= 7 else "…" + str(node)[-6:]
        shapes.append(tag("circle", cx=cx, cy=cy, r=5))
        shapes.append(tag("text", name, x=x, y=y + 4, text_anchor=anchor))
    size = {"viewBox": f"0 0 {_WIDTH} {height}", "width": _WIDTH, "height": height}
    return tag("svg.links", shapes, **size, fill="currentColor", role="img", aria_label="Links")
