"""Each tool's results as a JSON file, and the tables of accuracy.md."""

import json
from statistics import mean

from benchmarks.matchers.inputs import SETS
from benchmarks.matchers.tools import OURS, ROOT, TOOLS

FOLDER = ROOT / "out" / "matchers"
TITLES = {OURS: OURS, "goldenmatch": "goldenmatch", "splink": "Splink", "tfidf": "TF-IDF"}
NOT_RUN = {"failure": "not run"}


def read(tool):
    path = FOLDER / f"{tool}.json"
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


def save(tool, name, result):
    """Replace the tool's result on one set."""
    FOLDER.mkdir(parents=True, exist_ok=True)
    draft = FOLDER / f"{tool}.part"
    draft.write_text(json.dumps(read(tool) | {name: result}, indent=1), encoding="utf-8")
    draft.replace(draft.with_suffix(".json"))


def blocks(results):
    """The page's three blocks, from each tool's results by set."""
    full = {tool: {name: results[tool].get(name, NOT_RUN) for name in SETS} for tool in TOOLS}
    machines = {each["machine"] for tool in TOOLS for each in results[tool].values()}
    cost = [_table(_cost(full)), _against_goldenmatch(full), *(f"On {m}" for m in sorted(machines))]
    return [_table(_quality(full)), "\n\n".join(filter(None, cost)), _table(_checks(full[OURS]))]


def _quality(results):
    yield "set", "kind", *TITLES.values()
    for name, kind in SETS.items():
        form = "{f1:.3f} ({precision:.2f}, {recall:.2f})"
        yield name, kind, *(_cell(results[tool][name], form) for tool in TOOLS)
    means = (
        "" if NOT_RUN in each.values() else f"{mean(r.get('f1', 0) for r in each.values()):.3f}"
        for each in results.values()
    )
    yield "mean, with a failure as 0", "", *means


def _cost(results):
    yield "set", *TITLES.values()
    for name in SETS:
        form = "{seconds:.1f} s, {gigabytes:.2f} GB"
        yield name, *(_cell(results[tool][name], form) for tool in TOOLS)


def _against_goldenmatch(results):
    both = results[OURS], results["goldenmatch"]
    names = [name for name in SETS if all("seconds" in each[name] for each in both)]
    if not names:
        return ""
    ours, theirs = (sum(each[name]["seconds"] for name in names) for each in both)
    return (
        f"On the {len(names)} sets that both finished, {OURS} took {ours:.0f} s and goldenmatch "
        f"{theirs:.0f} s: a ratio of {ours / theirs:.2f}."
    )


def _checks(ours):
    yield "set", "F1", "self-check", "merged without duplicates"
    for name, result in ours.items():
        merged = result.get("merged", "")
        yield (
            name,
            _cell(result, "{f1:.3f}"),
            {True: "sure", False: "unsure", None: ""}[result.get("sure")],
            merged if isinstance(merged, str) else f"{merged:.2%}",
        )


def _cell(result, form):
    return result.get("failure") or form.format(**result)


def _table(rows):
    lines = [f"| {' | '.join(row)} |" for row in rows]
    lines.insert(1, "|---" * (lines[0].count("|") - 1) + "|")
    return "\n".join(lines)
