"""Time runs with no configuration: `python -m benchmarks.defaults [PART…]`.

Each part rewrites its own figures in docs/benchmarks/defaults.md.
"""

import argparse
import os
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from statistics import median

import polars as pl

from benchmarks import product_titles
from benchmarks.matchers import scores, tools
from benchmarks.pages import PAGES, machine, rewrite
from benchmarks.speed.measure import command
from faster_polars.datasets import synthetic_graph

FOLDER = tools.ROOT / "out" / "defaults"
PLAIN_RULES = """
[rules.same_phone]
cypher = "MATCH (x:Record), (y:Record) WHERE x.phone = y.phone RETURN x, y"

[rules.close_name]
cypher = "MATCH (x:Record), (y:Record) WHERE levenshtein(x.name, y.name) <= 1 RETURN x, y"
"""
SMALL, MIDDLE, LARGE = 100_000, 250_000, 1_000_000
ROUNDS, TIMEOUT = 3, 900
# goldenmatch is stopped at this many times our time, which already shows the target met.
PATIENCE = 12

Row = tuple[str, ...]
Figures = dict[str, float]


def table(kind: str, size: int) -> Path:
    """A generated table. Its truth lies beside it."""
    path = FOLDER / f"{kind}-{size}.parquet"
    if not path.exists():
        data = (synthetic_graph if kind == "people" else product_titles).generate(size)
        data.truth.write_parquet(path.with_suffix(".truth"), mkdir=True)
        data.nodes["User" if kind == "people" else "Offer"].write_parquet(path)
    return path


def in_turn(*commands: list[str], rounds: int = ROUNDS) -> list[Figures]:
    """Each command's median figures. They take turns, so that a slow spell hits them all."""
    with tempfile.TemporaryDirectory() as home:
        runs = [[tools.timed(each, home, TIMEOUT) for each in commands] for _ in range(rounds)]
    return [{k: median(r[k] for r in own) for k in own[0]} for own in zip(*runs, strict=True)]


def default(path: Path) -> list[str]:
    return command("run", path, "--out", path.with_suffix(""))


def f1(path: Path, out: Path | None = None) -> str:
    members = pl.read_parquet((out or path.with_suffix("")) / "members.parquet")
    return f"{scores.pairwise(members, pl.read_parquet(path.with_suffix('.truth')))['f1']:.3f}"


def cells(figures: Figures) -> Row:
    seconds = (f"{figures[name]:.1f}" for name in ("seconds", "cpu_seconds"))
    return *seconds, f"{figures['gigabytes']:.2f}"


@cache
def people(size: int) -> list[Figures]:
    """With no configuration, and with the plain rules."""
    path, rules = table("people", size), FOLDER / "plain.toml"
    rules.write_text(PLAIN_RULES, encoding="utf-8")
    plain = command("run", path, "--rules", rules, "--out", FOLDER / f"plain-{size}")
    return in_turn(default(path), plain)


def growth(small: Figures, large: Figures) -> Row:
    ratios = (large[name] / small[name] for name in ("seconds", "cpu_seconds", "gigabytes"))
    return tuple(f"{each:.1f}×" for each in ratios)


def beside_rules() -> Iterator[Row]:
    yield "people", "run", "seconds", "CPU seconds", "peak GB", "F1", "times the plain run"
    for size in (SMALL, MIDDLE, LARGE):
        (ours, plain), path = people(size), table("people", size)
        ratio = f"{ours['seconds'] / plain['seconds']:.1f}"
        yield f"{size:,}", "no configuration", *cells(ours), f1(path), ratio
        yield "", "two plain rules", *cells(plain), f1(path, FOLDER / f"plain-{size}"), ""
    yield "growth", "no configuration", *growth(people(SMALL)[0], people(LARGE)[0]), "", ""


def titles() -> Iterator[Row]:
    yield "product titles", "seconds", "CPU seconds", "peak GB", "F1"
    paths = [table("titles", size) for size in (SMALL, LARGE)]
    figures = in_turn(*map(default, paths), rounds=1)
    for size, path, each in zip((SMALL, LARGE), paths, figures, strict=True):
        yield f"{size:,}", *cells(each), f1(path)
    yield "growth", *growth(*figures), ""


def question() -> Iterator[Row]:
    yield f"{LARGE:,} people", "seconds", "CPU seconds", "peak GB", "share of the full run"
    path, full = table("people", LARGE), people(LARGE)[0]
    out = path.with_suffix("")
    members = pl.read_parquet(out / "members.parquet")
    asked = members.filter(pl.col("entity_id").is_duplicated())["id"].min()
    [narrow] = in_turn(command("run", path, "--model", out / "model.json", "--ids", asked))
    share = f"{narrow['seconds'] / full['seconds']:.2f}"
    yield "`--model model.json --ids` of one duplicate", *cells(narrow), share


def beside_goldenmatch() -> Iterator[Row]:
    yield f"{MIDDLE:,} people", "seconds", "F1", "our share of its time"
    path, ours = table("people", MIDDLE), people(MIDDLE)[0]["seconds"]
    with tempfile.TemporaryDirectory() as home:
        source, links = Path(home, "people.csv"), Path(home, "links.csv")
        pl.read_parquet(path).with_columns(id=pl.int_range(pl.len())).write_csv(source)
        peer = [tools.python_of("goldenmatch"), tools.HERE / "peers" / tools.PEERS["goldenmatch"]]
        try:
            seconds = tools.timed([*peer, links, source], home, PATIENCE * ours)["seconds"]
        except tools.RunError as error:
            if error.outcome == "failed":
                raise
            yield (
                "goldenmatch",
                f"stopped at {PATIENCE * ours:.0f}",
                "",
                f"under {1 / PATIENCE:.2f}",
            )
            return
        found = pl.read_csv(links, schema={"left": pl.Int64, "right": pl.Int64})
    rows = pl.read_parquet(path, columns=["id"]).with_columns(row=pl.int_range(pl.len()))
    truth = rows.join(pl.read_parquet(path.with_suffix(".truth")), "id").select("entity", id="row")
    score = scores.pairwise(scores.entities_of_links(found, MIDDLE), truth)["f1"]
    yield "goldenmatch", f"{seconds:.1f}", f"{score:.3f}", f"{ours / seconds:.2f}"


PARTS = {
    "people": beside_rules,
    "goldenmatch": beside_goldenmatch,
    "question": question,
    "titles": titles,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parts = parser.parse_args().parts
    if unknown := set(parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}. Choose from {', '.join(PARTS)}.")
    for name in parts or PARTS:
        lines = []
        for row in PARTS[name]():
            lines.append(f"| {' | '.join(row)} |")
            print(lines[-1], flush=True)
        lines.insert(1, "|---" + "|--:" * (len(row) - 1) + "|")
        block = "\n".join([*lines, "", machine("polars", load=os.getloadavg()[0])])
        rewrite(PAGES / "defaults.md", {list(PARTS).index(name): block}, of=len(PARTS))


if __name__ == "__main__":
    main()
