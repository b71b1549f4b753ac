"""The cases. Each yields its measurements."""

import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path

from benchmarks.speed.measure import Figure, command, in_turn, measure, peer

FOLDER = Path("out/speed")
ARXIV_AUTHORS, ARXIV_SAMPLE = 58_515, 6_000
DBLP_PAPERS, DBLP_SAMPLE = 4_910, 1_200
SAME_PHONE = (
    "MATCH (x:User)-[:LOGGED_IN]->(:Platform)<-[:LOGGED_IN]-(y:User) WHERE x.phone = y.phone"
)
USER_RULES = (
    "MATCH (x:User), (y:User) WHERE x.phone = y.phone",
    "MATCH (x:User), (y:User) WHERE levenshtein(x.name, y.name) <= 2",
)
REWRITE_SAMPLE = 5_000
REWRITTEN = {
    "a weighted sum of similarities": (
        "0.7 * edit_similarity(x.name, y.name) + 0.3 * edit_similarity(x.city, y.city) >= 0.9"
    ),
    "a band as two inequalities": "x.second >= y.second - 60 AND x.second <= y.second + 60",
}


@dataclass(frozen=True)
class Timed:
    task: str
    who: str
    figure: Figure


def graph(name):
    folder = FOLDER / name
    if not folder.exists():
        subprocess.run(
            [sys.executable, "-m", "benchmarks.speed.workloads", name, folder], check=True
        )
    return folder


def rules(name, *patterns):
    tables = (f'[rules.r{n}]\ncypher = "{each} RETURN x, y"\n' for n, each in enumerate(patterns))
    path = FOLDER / f"{name}.toml"
    path.write_text("".join(tables))
    return path


def candidates(folder, rule_file):
    return command("candidates", folder, "--rules", rule_file, "--out", f"{folder}-pairs.parquet")


def run(folder, rule_file, *flags):
    return command("run", folder, "--rules", rule_file, "--out", f"{folder}-run", *flags)


def agree(*figures):
    if len({figure.pairs for figure in figures}) > 1:
        sys.exit(f"The pair counts differ: {[figure.pairs for figure in figures]}")


def scaled(figure, rows, of):
    """A quadratic peer's time on a sample, scaled to all pairs."""
    seconds = figure.stage * of * (of - 1) / (rows * (rows - 1))
    return replace(figure, seconds=seconds, scaled=f"scaled from {rows:,} records")


def arxiv():
    folder, rule_file, task = graph("arxiv"), "rules/arxiv.toml", "arxiv, edit distance ≤ 2"
    names = {"table": folder / "nodes/Author.parquet", "column": "name"}
    part = {"condition": "levenshtein(x.v, y.v) <= 2", "rows": ARXIV_SAMPLE, **names}
    stage, bare, tiles, whole = in_turn(
        peer("product", graph=folder, rules=rule_file),
        peer("within", limit=2, **names),
        peer("tiled_cdist", limit=2, **names),
        candidates(folder, rule_file),
    )
    stage, bare = stage.alone, bare.alone
    agree(stage, bare, tiles, whole)
    yield Timed(f"{task}, stage", "faster-polars", stage)
    yield Timed("", "`Matcher.within`, distinct names", bare)
    for name, title in (("duckdb_sql", "DuckDB"), ("ladybug_cypher", "Ladybug")):
        figure = scaled(measure(peer(name, **part)), ARXIV_SAMPLE, ARXIV_AUTHORS)
        agree(figure, measure(peer("sample", **part)))
        yield Timed("", title, figure)
    yield Timed(f"{task}, process", "faster-polars", whole)
    yield Timed("", "tiled `cdist`, all records", tiles)


def dblp_acm():
    folder, condition = graph("dblp-acm"), "edit_similarity({}, {}) > 0.6"
    titles = condition.format("toLower(x.title)", "toLower(y.title)")
    rule_file = rules("titles", f"MATCH (x:Paper), (y:Paper) WHERE {titles}")
    stage = measure(peer("product", graph=folder, rules=rule_file)).alone
    part = {"table": folder / "nodes/Paper.parquet", "column": "title", "lower": True}
    longer = "greatest(length(x.v), length(y.v))"
    sql = f"({longer} - levenshtein(x.v, y.v)) / {longer} > 0.6"
    figure = measure(peer("duckdb_sql", condition=sql, rows=DBLP_SAMPLE, **part))
    ours = peer("sample", condition=condition.format("x.v", "y.v"), rows=DBLP_SAMPLE, **part)
    agree(figure, measure(ours))
    figure = scaled(figure, DBLP_SAMPLE, DBLP_PAPERS)
    yield Timed("dblp-acm, title similarity > 0.6, stage", "faster-polars", stage)
    yield Timed("", "DuckDB", figure)


def full_names():
    folder = graph("full-names")
    rule_file = rules("names", "MATCH (x), (y) WHERE levenshtein(x.name, y.name) <= 2")
    ours = measure(candidates(folder, rule_file))
    scan = measure(peer("within", table=folder / "nodes/Person.parquet", column="name", limit=2))
    agree(ours, scan)
    yield Timed("210,000 full names, edit distance ≤ 2, process", "faster-polars", ours)
    yield Timed("", "`Matcher.within`", scan)


def platforms():
    folder, rule_file = graph("users-1000000"), rules("platforms", SAME_PHONE)
    ours, whole, by_hand = in_turn(
        candidates(folder, rule_file),
        run(folder, rule_file),
        peer("polars_by_hand", graph=folder, out=FOLDER / "by-hand.parquet"),
    )
    agree(ours, by_hand, whole)
    yield Timed("1,000,000 users, same platform and phone, process", "faster-polars", ours)
    yield Timed("", "Polars by hand", by_hand)
    yield Timed("", "faster-polars `run`", whole)


def users():
    rule_file, digits = rules("users", *USER_RULES), {1_000_000: "1234", 10_000_000: "5-1234"}
    folders = {size: graph(f"users-{size}") for size in (100_000, *digits)}
    processes = {(size, "run"): run(folder, rule_file) for size, folder in folders.items()}
    for size, ending in digits.items():
        processes[size, "pairs"] = candidates(folders[size], rule_file)
        question = ("--where", f"phone ENDS WITH '{ending}'")
        processes[size, "demand"] = command("run", folders[size], "--rules", rule_file, *question)
    found = dict(zip(processes, in_turn(*processes.values()), strict=True))
    for size in folders:
        whole, name = found[size, "run"], f"{size:,} users"
        yield Timed(f"{name}, same phone or close name, process", "faster-polars `run`", whole)
        if size not in digits:
            continue
        pairs, asked = found[size, "pairs"], found[size, "demand"]
        agree(whole, pairs)
        yield Timed("", "`candidates`", pairs)
        yield Timed("", "the first entity of a demand", replace(asked, seconds=asked.first_line))
        yield Timed("", "the whole demand", asked)


def altosight():
    folder, rule_file = graph("altosight"), "rules/altosight.toml"
    pairs, oracle, whole = in_turn(
        candidates(folder, rule_file),
        run(folder, rule_file, "--matcher", "oracle", "--truth", folder / "truth.parquet"),
        run(folder, rule_file),
    )
    agree(pairs, oracle, whole)
    yield Timed("altosight, same brand and size, process", "faster-polars `candidates`", pairs)
    yield Timed("", "`run`", whole)
    yield Timed("", "`run` with the oracle", oracle)


def write_rows():
    """What `--write-rows` adds to a run that writes its folder, in CPU time."""
    folder, patterns = graph("table-1000000"), (each.replace(":User", "") for each in USER_RULES)
    plain = command("run", folder / "users.csv", "--rules", rules("table", *patterns))
    plain += ["--out", f"{folder}-run"]
    suffixes = ("csv", "parquet", "xlsx")
    writing = ([*plain, "--write-rows", f"{folder}-rows.{suffix}"] for suffix in suffixes)
    without, *figures = in_turn(plain, *writing)
    agree(without, *figures)
    task = "1,000,000 rows of CSV, same phone or close name, CPU time"
    yield Timed(task, "faster-polars `run`", replace(without, seconds=without.cpu))
    for suffix, figure in zip(suffixes, figures, strict=True):
        who = f"with `--write-rows` as {suffix}: {figure.cpu / without.cpu - 1:+.0%}"
        yield Timed("", who, replace(figure, seconds=figure.cpu))


def switched_off(feature, plain, ours):
    return Timed("", f"without {feature}: {plain.seconds / ours.seconds:.1f}× the time", plain)


def rewrites():
    """Conditions that no join answers as written, with and without the planner's rewrites."""
    table = graph("users-100000") / "nodes/User.parquet"
    for name, condition in REWRITTEN.items():
        same = {"table": table, "condition": condition, "rows": REWRITE_SAMPLE}
        figures = in_turn(peer("rewritten", **same), peer("rewritten", rewrites=False, **same))
        ours, plain = (figure.alone for figure in figures)
        agree(ours, plain)
        task = f"{REWRITE_SAMPLE:,} users, {name}"
        yield Timed(f"{task}, stage", "faster-polars", ours)
        yield switched_off("rewrites", plain, ours)


def prefilter():
    """A demand's first entity, with and without the scans that precede an index."""
    same = {"graph": graph("users-1000000"), "rules": rules("users", *USER_RULES)}
    same["where"] = "phone ENDS WITH '1234'"
    figures = in_turn(peer("first_entity", **same), peer("first_entity", prefilter=False, **same))
    ours, plain = (figure.alone for figure in figures)
    agree(ours, plain)
    task = "1,000,000 users, a demand's first entity"
    yield Timed(f"{task}, without start-up", "faster-polars", ours)
    yield switched_off("the scan prefilter", plain, ours)


_ALL = (arxiv, dblp_acm, full_names, platforms, users, altosight, write_rows, rewrites, prefilter)
CASES = {case.__name__: case for case in _ALL}
