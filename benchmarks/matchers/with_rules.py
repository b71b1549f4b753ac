"""The matchers with rule files, with labels, and on generated tables, for matchers.md."""

import os
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

import faster_polars as fp
from benchmarks.matchers import tables
from benchmarks.matchers.race import race
from benchmarks.pages import PAGES, machine, rewrite
from benchmarks.suggestions import ROOT, load, part_of
from faster_polars.rules.rulefile import Guards

PAGE = PAGES / "matchers.md"
# Each set's rule file.
RULE_FILES = {
    "historical-50k": "historical-50k",
    "citeseer": "citeseer",
    "dblp-acm": "dblp-acm-matcher",
    "fodors-zagats": "fodors-zagats",
    "example": "example-matcher",
    "wwc": "wwc",
    "airports": "airports",
    "amazon-google": "amazon-google",
}
LABELS = (50, 500)


def rules_of(name):
    return fp.read_rules(ROOT / "rules" / f"{RULE_FILES[name]}.toml")


def measure(data, rules, **settings):
    return fp.evaluate(fp.resolve(data.graph(), rules, **settings), data.truth, missed=0)


def shown(found):
    return (f"{each:.3f}" for each in (found.precision, found.recall, found.f1))


def unlabelled():
    yield "set", "precision", "recall", "F1", "no graph evidence", "no guard", "`rules`"
    for name in RULE_FILES:
        data, rules = load(name), rules_of(name)
        found = measure(data, rules, matcher="fellegi-sunter")
        lesser = (
            bool(data.edges) and replace(rules, compare={"neighbours": False}),
            rules.guards != Guards() and replace(rules, guards=Guards()),
        )
        others = [
            f"{measure(data, r, matcher='fellegi-sunter').f1:.3f}" if r else "" for r in lesser
        ]
        yield (
            name,
            *shown(found),
            *others,
            f"{measure(data, rules, matcher='rules').f1:.3f}",
        )


def held_out():
    yield "set", "`fellegi-sunter`", *(f"`trained`, up to {count} labels" for count in LABELS)
    for name in RULE_FILES:
        data, rules = load(name), rules_of(name)
        entities = data.truth["entity"].unique().sort()
        half = entities.gather(np.random.default_rng(1).permutation(len(entities))[::2])
        is_seen = pl.col("entity").is_in(half.implode())
        seen, unseen = part_of(data, is_seen), part_of(data, ~is_seen)
        entity = dict(seen.truth.iter_rows())
        pairs = fp.candidates(seen.graph(), rules).select("left_id", "right_id")
        pairs = pairs.with_columns(same=np.array([entity[a] == entity[b] for a, b in pairs.rows()]))
        pairs = pairs[np.random.default_rng(0).permutation(len(pairs))]
        figures = [f"{measure(unseen, rules, matcher='fellegi-sunter').f1:.3f}"]
        for count in LABELS:
            if pairs.head(count)["same"].n_unique() == 1:
                figures.append("labels of one kind")
                continue
            with tempfile.TemporaryDirectory() as folder:
                fp.resolve(seen.graph(), rules, labels=pairs.head(count)).write(folder)
                found = measure(unseen, rules, matcher="trained", model=Path(folder, "model.json"))
            figures.append(f"{found.f1:.3f}")
        yield name, *figures


def generated():
    yield "generated table", "precision", "recall", "F1"
    users, cited = tables.people(5000), tables.citations(1500)
    contact = "last_name", "email", "phone"
    cases = {
        "5,000 people": (users, *contact),
        "a fifth more values mistyped, a tenth lost": (tables.people(5000, 0.2, 0.1), *contact),
        "without e-mail": (users.drop("email"), "last_name", "phone"),
        "without e-mail or phone": (users.drop("email", "phone"), "last_name"),
        "citations of 1,500 works": (cited, "title"),
        "title and authors only": (cited.drop("venue", "year", "pages"), "title"),
        "half mistyped, a third lost": (tables.citations(1500, 4, 0.5, 0.33), "title"),
        "120 works, cited up to 25 times": (tables.citations(120, 25), "title"),
    }
    for title, arguments in cases.items():
        yield title, *shown(tables.measure(*arguments))


PARTS = {"unlabelled": unlabelled, "splink": race, "trained": held_out, "generated": generated}


def write(parts):
    for part in parts:
        lines, load_before = [], os.getloadavg()[0]
        for row in PARTS[part]():
            lines.append(f"| {' | '.join(row)} |")
            print(lines[-1], flush=True)
        lines.insert(1, "|---" * (lines[0].count("|") - 1) + "|")
        if part == "splink":
            lines.append(f"\nOn {machine('polars', load=load_before)}")
        # The page has a block for each part, in order.
        rewrite(PAGE, {list(PARTS).index(part): "\n".join(lines)}, len(PARTS))
