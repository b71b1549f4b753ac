"""The tables of docs/benchmarks/language-models.md."""

from statistics import mean

from benchmarks.language_models.methods import RIVALS, Figures
from benchmarks.pages import PAGES, machine, rewrite
from benchmarks.tables import Table, amount, count, marked, share, under

OURS = ("auto, no labels", "auto", "auto + neural", "neural")
METHODS = (*RIVALS, *OURS)


def render(sets: dict[str, Figures]) -> None:
    blocks = [_sizes(sets), _f1(sets, "whole"), _f1(sets, "demand"), _scored(sets), _seconds(sets)]
    texts = [each.markdown() for each in blocks]
    texts[-1] += f"\n\n{machine('torch', 'transformers')}"
    rewrite(PAGES / "language-models.md", dict(enumerate(texts)), len(texts))


def _sizes(sets: dict[str, Figures]) -> Table:
    table = Table(["set", *next(iter(sets.values()))["set"]])
    for name, figures in sets.items():
        table.add(name, *map(count, figures["set"].values()))
    return table


def _f1(sets: dict[str, Figures], work: str) -> Table:
    """On a whole set, a rival has the better of its pairs' F1 and its entities'."""
    table = Table([{"whole": "whole set", "demand": "demands"}[work], *METHODS])
    rows = {
        name: [
            max(figures[each][work]["f1"], figures[each].get("links", 0) * (work == "whole"))
            for each in METHODS
        ]
        for name, figures in sets.items()
    }
    rows["mean"] = [mean(column) for column in zip(*rows.values(), strict=True)]
    for name, row in rows.items():
        table.add(name, *marked(row, share, max))
    return table


def _scored(sets: dict[str, Figures]) -> Table:
    table = Table(["set", "each rival", *under(["whole set", "a demand"], OURS[2:])])
    for name, figures in sets.items():
        every = figures["Ditto"]["whole"]["scored"]
        ours = [figures[each][work]["scored"] for work in ("whole", "demand") for each in OURS[2:]]
        table.add(name, count(every), *(f"{count(n)} ({n / every:.1%})" for n in ours))
    return table


def _seconds(sets: dict[str, Figures]) -> Table:
    table = Table(["CPU seconds", "set", *METHODS], texts=2)
    for title, work in (("training", ""), ("the whole set", "whole"), ("a demand", "demand")):
        for place, (name, figures) in enumerate(sets.items()):
            own = [figures[method] for method in METHODS]
            seconds = [each[work]["seconds"] if work else each["training"] for each in own]
            table.add("" if place else title, name, *(amount(s) if s else "" for s in seconds))
    return table
