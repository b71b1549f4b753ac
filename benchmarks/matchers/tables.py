"""Generated tables of people and citations, each with an `entity` column that is its truth."""

import random

import numpy as np
import polars as pl

import faster_polars as fp
from faster_polars.datasets import noise
from faster_polars.datasets import synthetic_graph as streaming
from faster_polars.datasets import synthetic_names as names

_VENUES = ("Data Letters", "Journal of Records", "Linkage Review", "Tables Symposium", "Graph Days")
_STYLES = ("{0} {1}", "{0[0]}. {1}", "{1}, {0[0]}.", "{1} {0[0]}")


def people(rows, slips=0.0, gaps=0.0, seed=0):
    """The streaming service's users alone, with this share more of values mistyped and lost."""
    made, rng = streaming.generate(rows, seed), np.random.default_rng(seed)
    table = made.nodes["User"].drop("name").join(made.truth, on="id", maintain_order="left")
    for name in ("first_name", "last_name", "email", "phone", "city"):
        keys = noise.DIGITS if name == "phone" else noise.LETTERS
        column = noise.mistype(rng, table[name], noise.chance(rng, rows, slips), keys)
        table = table.with_columns(noise.blank(column, noise.chance(rng, rows, gaps)))
    return table


def citations(works, most=4, slips=0.2, gaps=0.1, seed=0):
    """Each work is cited 1 to `most` times. A team writes several works, on related subjects."""
    rng, draw = np.random.default_rng(seed), random.Random(seed)
    words = names.place_names(rng, 8 * works, 3 * works).str.to_lowercase().to_list()
    given, family = names.given_names(rng, works, 60), names.family_names(rng, works, works)
    authors = list(zip(given, family, strict=True))
    teams = [
        (draw.sample(authors, draw.randint(1, 4)), draw.sample(words, 2))
        for _ in range(works // 2 + 1)
    ]
    rows = []
    for entity in range(works):
        team, subject = draw.choice(teams)
        title, page = draw.sample(words, draw.randint(3, 6)) + subject, draw.randrange(1, 900)
        venue, year, pages = draw.choice(_VENUES), draw.randint(1995, 2020), f"{page}-{page + 12}"
        for _ in range(draw.randint(1, most)):
            style, cut = draw.choice(_STYLES), len(team) > 2 and draw.random() < slips
            listed = draw.choice([", ", " and ", "; "]).join(style.format(*a) for a in team)
            row = {
                "authors": style.format(*team[0]) + " et al." if cut else listed,
                "venue": draw.choice(["", "", "In ", "Proc. "]) + venue,
                "year": year + (draw.random() < slips / 4),
                "pages": pages,
            }
            row = {name: None if draw.random() < gaps else value for name, value in row.items()}
            cited = " ".join(title[: len(title) - (draw.random() < slips)])
            rows.append({"title": cited, **row, "entity": entity})
    draw.shuffle(rows)
    table = pl.DataFrame(rows, infer_schema_length=None)
    title = noise.mistype(rng, table["title"], noise.chance(rng, len(rows), slips))
    return table.with_columns(title, id=pl.int_range(len(rows)))


def loose_rules(*columns):
    """Records that resemble each other in any of these columns are candidates."""
    return "".join(
        f"[rules.like_{at}]\ntop_k = 30\ncypher = '''MATCH (x:Record), (y:Record) "
        f"WHERE tfidf(clean(x.`{name}`), clean(y.`{name}`)) > 0.5 RETURN x, y'''\n"
        for at, name in enumerate(columns)
    )


def measure(table, *columns, compare="", **settings):
    """Resolve a table without its truth, and evaluate."""
    settings = {"matcher": "fellegi-sunter"} | settings
    run = fp.resolve(table.drop("entity"), loose_rules(*columns) + compare, **settings)
    return fp.evaluate(run, table.select("id", "entity"), missed=0)
