"""A seeded generator of a video-streaming service's graph, with its truth.

About one person in six has two to four accounts. Relatives share a surname, a city, an IP address,
a television and sometimes a phone, and are not duplicates. The variety of names, cities, videos and
addresses grows with the population, so a user has about as many look-alikes at any size.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.random import Generator

from faster_polars.core.arrays import Bools, Ints, distinct, pack, unpack
from faster_polars.core.errors import FasterPolarsError
from faster_polars.datasets import synthetic_names as names
from faster_polars.datasets.labelled import LabelledGraph, truth_of
from faster_polars.datasets.noise import chance, choose
from faster_polars.datasets.synthetic_people import Population, accounts, populate

_PLATFORMS = "Web Android iOS SmartTV Stick Console Tablet Desktop SetTopBox Headset"
_PLATFORM_SHARES = (0.24, 0.21, 0.17, 0.12, 0.08, 0.06, 0.05, 0.04, 0.02, 0.01)
_GENRES = "drama drama comedy comedy action documentary thriller family romance horror"
_TITLES = "Beyond Leaving Inside Finding Saving Crossing Midnight Winter Little Old"

# For each account, the key of a node; and which accounts have this edge, or None for all.
_Choice = tuple[Ints, Bools | None]


def generate(users: int, seed: int = 0) -> LabelledGraph:
    """A graph with this many `User` nodes, whose ids run from 1. Other nodes' ids follow."""
    if users < 1:
        raise FasterPolarsError(f"Cannot generate {users} users. Ask for 1 or more.")
    rng = np.random.default_rng(seed)
    population = populate(rng, users)
    nodes = {"User": _numbered(accounts(rng, population), 1)}
    edges = {}
    for label, edge_type, make in (
        ("Platform", "LOGGED_IN", _platforms),
        ("Device", "USES", _devices),
        ("IpAddress", "CONNECTS_FROM", _addresses),
        ("Video", "WATCHED", _videos),
    ):
        first_id = 1 + sum(len(frame) for frame in nodes.values())
        properties, account, row = make(rng, population)
        nodes[label] = _numbered(properties, first_id)
        edges[edge_type] = pl.DataFrame(
            {"src": account.astype(np.int64) + 1, "dst": row.astype(np.int64) + first_id}
        )
    return LabelledGraph(nodes, edges, truth_of(nodes["User"]["id"], pl.Series(population.person)))


def _numbered(properties: pl.DataFrame, first_id: int) -> pl.DataFrame:
    return properties.select(
        pl.int_range(first_id, first_id + len(properties), dtype=pl.Int64).alias("id"), pl.all()
    )


def _edges(choices: Sequence[_Choice]) -> tuple[Ints, Ints]:
    """The distinct (account, key) pairs, in the order of the accounts."""
    pairs = [pack(np.arange(len(keys)), keys) for keys, _ in choices]
    kept = [p if has is None else p[has] for p, (_, has) in zip(pairs, choices, strict=True)]
    return unpack(distinct(np.concatenate(kept)))


def _shuffle_keys(rng: Generator, keys: Ints) -> tuple[Ints, Ints]:
    """The keys in use, in random order, and each key's position among them."""
    used = rng.permutation(distinct(keys))
    position = np.zeros(int(keys.max(initial=0)) + 1, dtype=np.int32)
    position[used] = np.arange(len(used))
    return used, position[keys]


def _platforms(rng: Generator, population: Population) -> tuple[pl.DataFrame, Ints, Ints]:
    size = len(population.person)

    def draw(count: int) -> Ints:
        return rng.choice(len(_PLATFORM_SHARES), count, p=_PLATFORM_SHARES)

    usual = draw(len(population.household))[population.person]
    usual = np.where(population.repeats(rng, 0.12), draw(size), usual)
    account, row = _edges([(usual, None), (draw(size), chance(rng, size, 0.4))])
    return pl.DataFrame({"name": _PLATFORMS.split()}), account, row


def _devices(rng: Generator, population: Population) -> tuple[pl.DataFrame, Ints, Ints]:
    """A personal device, which may be a relative's or a new one, and the household's television."""
    size, homes = len(population.person), population.households
    own = population.owners(rng, 0.08)
    own = np.where(population.repeats(rng, 0.35), size + np.arange(size), own)
    television = population.household[population.person]
    account, keys = _edges([(homes + own, None), (television, chance(rng, size, 0.4))])
    used, row = _shuffle_keys(rng, keys)
    personal = names.pick(rng, "phone phone phone laptop laptop tablet", len(used))
    kind = choose(used < homes, pl.repeat("television", len(used), eager=True), personal)
    return pl.DataFrame({"kind": kind}), account, row


def _addresses(rng: Generator, population: Population) -> tuple[pl.DataFrame, Ints, Ints]:
    """The home's address, which changes now and then, and hotspots that strangers share."""
    size, homes = len(population.person), population.households
    home = population.household[population.person]
    home = np.where(population.repeats(rng, 0.25), homes + np.arange(size), home)
    hotspot = homes + size + names.skewed(rng, size, max(2, size / 60))
    account, keys = _edges([(home, None), (hotspot, chance(rng, size, 0.2))])
    used, row = _shuffle_keys(rng, keys)
    count = np.arange(len(used))
    number = pl.lit(pl.Series((10 << 24) + (count >> 24 << 24) + count * 10_368_889 % 2**24))
    octets = [number // 256**place % 256 for place in (3, 2, 1, 0)]
    return pl.select(address=pl.concat_str(octets, separator=".")), account, row


def _videos(rng: Generator, population: Population) -> tuple[pl.DataFrame, Ints, Ints]:
    """Each person has three favourites. An account watched some of them, and one other video."""
    size, people = len(population.person), len(population.household)
    variety = max(4, size / 100)
    choices: list[_Choice] = [(names.skewed(rng, size, variety), None)]
    for _ in range(3):
        favourite = names.skewed(rng, people, variety)[population.person]
        choices.append((favourite, chance(rng, size, 0.6)))
    account, keys = _edges(choices)
    used, row = _shuffle_keys(rng, keys)
    count = len(used)
    videos = {
        "title": names.pick(rng, _TITLES, count) + " " + names.place_names(rng, count, variety),
        "genre": names.pick(rng, _GENRES, count),
        "year": 2025 - np.minimum(rng.geometric(0.08, count), 80),
    }
    return pl.DataFrame(videos), account, row
