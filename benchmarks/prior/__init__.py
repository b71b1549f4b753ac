"""Training the general matcher's prior from public and synthetic sets."""

from pathlib import Path

FOLDER = Path(__file__).parents[2] / "out" / "prior"
#: Sets that share records or a maker. A figure for one comes from a prior that saw none of them.
FAMILIES = {
    "abt-buy": ("abt-buy",),
    "amazon-google": ("amazon-google",),
    "cameras": ("cameras",),
    "altosight": ("altosight",),
    "television": ("tmdb-tvdb", "tvdb-graph"),
    "restaurants": ("fodors-zagats", "oaei-restaurants"),
    "dblp-acm": ("dblp-acm",),
    "citeseer": ("citeseer",),
    "febrl": ("febrl4", "oaei-persons2"),
    "historical-50k": ("historical-50k",),
    "cddb": ("cddb",),
    "nyc-funding": ("nyc-funding",),
    "chicago-sites": ("chicago-sites",),
    "affiliations": ("affiliations",),
}


def held_out_prior(name: str) -> Path:
    """The file of a prior that saw no set of this one's family."""
    family = next(family for family, names in FAMILIES.items() if name in names)
    if not (path := FOLDER / f"without-{family}.json").exists():
        raise SystemExit(f"{path} is missing. Make it with `make prior`.")
    return path
