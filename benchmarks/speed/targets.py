"""How time and memory grow, and the nearest neighbours beside their peers.

Each part yields the lines of one table. A process runs once, unless it is quick. `shrink` divides
every size, for a trial.
"""

import json
import subprocess
import sys
from pathlib import Path

from benchmarks.speed.cases import FOLDER, USER_RULES, candidates, graph, rules
from benchmarks.speed.measure import command, number, once

NEIGHBOURS_PYTHON = Path(".venv/neighbours/bin/python")
SMALL, MEDIUM, LARGE = 100_000, 250_000, 1_000_000
MOST_TIME, MOST_MEMORY = 13, 10
K, LEAST = 5, 0.3
PERSON = "tokens({0}.name, {0}.email, {0}.phone, {0}.city)"
TITLE = "tokens({0}.title)"
RECALL_SETS = ("abt-buy", "amazon-google", "dblp-acm", "febrl4", "historical-50k")
QUESTION = "phone ENDS WITH '1234'"


def closest(function, value):
    return f"{function}({value.format('x')}, {value.format('y')}) > {LEAST}"


# The kind of records, the condition, its top_k, and the larger size.
JOINS = (
    ("people", closest("approx_tfidf", PERSON), K, LARGE),
    ("titles", closest("approx_tfidf", TITLE), K, LARGE),
    ("people", "x.name CONTAINS y.name", None, LARGE),
    ("people", "apoc.text.sorensenDiceSimilarity(x.name, y.name) >= 0.85", None, LARGE),
    ("people", "jaro_winkler(x.name, y.name) >= 0.85 AND x.city = y.city", None, LARGE),
    ("people", "jaro_winkler(x.name, y.name) >= 0.95", None, LARGE),
    ("people", "jaro_winkler(x.name, y.name) >= 0.85", None, LARGE // 20),
)


def table(kind, size):
    return graph(f"{kind}-{size}") / "records.parquet"


def timed(process):
    """One run, or the middle one of three if they are quick."""
    runs = [once(process)]
    runs += [once(process) for _ in range(2 * (runs[0].seconds < 2))]
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


def apart(name, *arguments):
    """A function of `accuracy`, in a process of its own so that this one stays small."""
    process = [sys.executable, "-m", "benchmarks.speed.accuracy", name, *map(str, arguments)]
    return json.loads(subprocess.run(process, stdout=subprocess.PIPE, check=True).stdout)


def join(records, condition, top_k):
    path = rules("join", f"MATCH (x), (y) WHERE {condition}")
    path.write_text(path.read_text() + (f"top_k = {top_k}\n" if top_k else ""))
    return timed(candidates(records, path))


def default_run(records):
    return timed(command("run", records, "--out", f"{records}-run"))


def verdict(ratio, most):
    return f"{number(ratio)}× ({'met' if ratio <= most else 'missed'})"


def line(*cells):
    return f"| {' | '.join(cells)} |"


def header(*cells, left=1):
    return [line(*cells), "|" + "---|" * left + "--:|" * (len(cells) - left)]


def grown(small, large):
    return (
        f"{number(small.seconds)} → {number(large.seconds)}",
        verdict(large.seconds / small.seconds, MOST_TIME),
        f"{small.memory:.2f} → {large.memory:.2f}",
        verdict(large.memory / small.memory, MOST_MEMORY),
    )


def defaults(shrink):
    yield from header("no configuration", "seconds", "against", "ratio", "target", "F1")
    plain = rules("plain", *(each.replace(":User", "") for each in USER_RULES))
    found = {}
    for kind, sizes in (("people", (SMALL, MEDIUM, LARGE)), ("titles", (SMALL, LARGE))):
        for size in sizes:
            records, name = table(kind, size // shrink), f"{size // shrink:,} {kind}"
            ours = found[kind, size] = default_run(records)
            cells = ["", "", ""]
            if kind == "people" and size != SMALL:
                other = timed(command("run", records, "--rules", plain, "--out", FOLDER / "plain"))
                ratio = verdict(ours.seconds / other.seconds, 3)
                cells = [f"two plain rules: {number(other.seconds)}", ratio, "3×"]
            yield line(name, number(ours.seconds), *cells, f"{apart('f1', records):.3f}")
        small, large = found[kind, SMALL], found[kind, LARGE]
        seconds, time, gigabytes, memory = grown(small, large)
        yield line(f"ten times the {kind}: time", seconds, "", time, f"{MOST_TIME}×", "")
        yield line("and memory", "", f"{gigabytes} GB", memory, f"{MOST_MEMORY}×", "")
    records, whole = table("people", LARGE // shrink), found["people", LARGE].seconds
    stored = ("--model", f"{records}-run/model.json")
    first = timed(command("run", records, *stored, "--where", QUESTION, "--limit", 1)).first_line
    cells = number(first), f"the whole run: {number(whole)}", verdict(first / whole, 0.1), "0.1×"
    yield line("a question's first entity, with the stored model", *cells, "")


def growth(shrink):
    yield from header("condition", "records", "seconds", "time", "GB", "memory", "pairs", left=2)
    for kind, condition, top_k, size in JOINS:
        sizes = size // 10 // shrink, size // shrink
        small, large = (join(table(kind, each), condition, top_k) for each in sizes)
        name = f"`approx_tfidf` of words, top {top_k}" if top_k else f"`{condition}`"
        records, pairs = f"{sizes[0]:,} → {sizes[1]:,} {kind}", large.pairs / max(small.pairs, 1)
        yield line(name, records, *grown(small, large), f"{pairs:.0f}×")


def neighbours(shrink):
    yield from header("terms", "by", "seconds", "GB", "exact pairs found", "`tfidf`'s time", left=2)
    records = table("titles", SMALL // shrink)
    exact, own = FOLDER / "exact.parquet", Path(f"{records}-pairs.parquet")
    for terms, value in (("words", TITLE), ("trigrams", "{0}.title")):
        ours = join(records, closest("tfidf", value), K)
        own.replace(exact)
        yield line(terms, "`tfidf`", number(ours.seconds), f"{ours.memory:.2f}", "", "")
        for who in ("approx_tfidf", "sparse_dot_topn", *(["usearch"] if terms == "words" else [])):
            out = own if who == "approx_tfidf" else FOLDER / "peer.parquet"
            if who == "approx_tfidf":
                other, ratio = join(records, closest(who, value), K), ""
            else:
                script = Path(__file__).with_name("neighbours_peer.py")
                arguments = NEIGHBOURS_PYTHON, script, who, terms, K, LEAST, records, out
                other = timed([*map(str, arguments)])
                ratio = verdict(ours.seconds / other.seconds, 1)
            cells = number(other.seconds), f"{other.memory:.2f}"
            yield line("", f"`{who}`", *cells, f"{apart('share_found', exact, out):.3f}", ratio)


def recall(shrink):
    yield from header("records", "`tfidf`", "`approx_tfidf`")
    generated = (f"{kind}-{SMALL // shrink}" for kind in ("people", "titles"))
    for name in (*RECALL_SETS, *generated):
        yield line(name, *(f"{each:.3f}" for each in apart("recalls", graph(name), K, LEAST)))


def goldenmatch(shrink):
    """It is stopped once it has taken ten times as long."""
    yield from header("no configuration", "seconds", "goldenmatch", "ratio")
    records = table("people", MEDIUM // shrink)
    ours = default_run(records).seconds
    other = apart("goldenmatch_seconds", records, 10 * ours)
    cells = (number(other), verdict(ours / other, 0.1)) if other else ("over ten times", "met")
    yield line(f"{MEDIUM // shrink:,} people", number(ours), *cells)


#: In the order of their tables on the page.
PARTS = {part.__name__: part for part in (defaults, goldenmatch, growth, neighbours, recall)}
