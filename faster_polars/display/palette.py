"""The colours of outcomes and series, shared by all charts."""

from collections.abc import Iterable

from faster_polars.display.markup import Html, join, tag

BLUE, _PALE, _GREY, _ORANGE = "#2f6fde", "#8fb4f2", "#b4bac4", "#e8833a"
COLOURS = {
    "match": BLUE,
    "inferred": _PALE,
    "no_match": _ORANGE,
    "vetoed": "#c2418f",
    "pruned": _GREY,
    "unvisited": "#7d8594",
    "true, by this rule only": BLUE,
    "true, by others too": _PALE,
    "false": _ORANGE,
    "pairs": BLUE,
    "entities": "#1a9e77",
}


def legend(names: Iterable[str]) -> Html:
    dots = {name: tag("i", style=f"background:{COLOURS.get(name, _GREY)}") for name in names}
    return join(tag("span.key", dot, name.replace("_", " ")) for name, dot in dots.items())
