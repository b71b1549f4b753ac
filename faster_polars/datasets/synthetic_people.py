"""The users of the generated streaming service: households, their people, and their accounts."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.random import Generator

from faster_polars.core.arrays import Bools, Ints, offsets, ranges
from faster_polars.datasets import synthetic_names as names
from faster_polars.datasets.noise import DIGITS, blank, chance, choose, mistype, replace_rows

_ACCOUNTS_PER_PERSON = (0.84, 0.115, 0.033, 0.012)
_PEOPLE_PER_HOUSEHOLD = (0.45, 0.28, 0.14, 0.09, 0.04)
_DOMAINS = "example.com example.com example.org example.net mail.example.com post.example.org"


@dataclass(frozen=True)
class Population:
    """Per account: its `person`, and whether it is a `repeat`. Per person: `household`, `place`."""

    person: Ints
    repeat: Bools
    household: Ints
    place: Ints

    @property
    def households(self) -> int:
        return int(self.household[-1]) + 1

    def repeats(self, rng: Generator, share: float) -> Bools:
        """Marks about this share of the accounts that are not their person's first."""
        return self.repeat & chance(rng, len(self.repeat), share)

    def owners(self, rng: Generator, share: float) -> Ints:
        """Whose thing each account uses: its person's, or for this share the first relative's."""
        borrows = chance(rng, len(self.place), share)
        owner: Ints = np.arange(len(self.place)) - self.place * borrows
        return owner[self.person]


def populate(rng: Generator, accounts: int) -> Population:
    """Accounts in random order, so that neither ids nor rows tell who is who."""
    person, number = _groups(rng, accounts, _ACCOUNTS_PER_PERSON)
    household, place = _groups(rng, int(person[-1]) + 1, _PEOPLE_PER_HOUSEHOLD)
    order = rng.permutation(accounts)
    return Population(person[order], number[order] > 0, household, place)


def _groups(rng: Generator, size: int, shares: tuple[float, ...]) -> tuple[Ints, Ints]:
    """Each item's group and its place there, for groups of 1, 2, … items in these shares."""
    sizes = 1 + rng.choice(len(shares), size, p=shares)
    sizes = sizes[: np.searchsorted(offsets(sizes), size)]
    group = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
    return group[:size], ranges(np.zeros_like(sizes), sizes)[:size].astype(np.int8)


def accounts(rng: Generator, population: Population) -> pl.DataFrame:
    """What each account says of its owner. Repeats have errors, and any account has gaps."""
    size, people = len(population.person), len(population.household)
    first = names.given_names(rng, people, max(45, people**0.4))
    last = _family_names(rng, population)
    email = _emails(rng, population, first, last)
    first, last = first.gather(population.person), last.gather(population.person)

    nicknamed = population.repeats(rng, 0.25)
    first = replace_rows(first, nicknamed, first.filter(nicknamed).replace(names.NICKNAMES))
    first = mistype(rng, first, population.repeats(rng, 0.12) | chance(rng, size, 0.005))
    married = population.repeats(rng, 0.03)
    last = replace_rows(last, married, last.gather(rng.integers(size, size=married.sum())))
    last = mistype(rng, last, population.repeats(rng, 0.15) | chance(rng, size, 0.005))

    def with_gaps(values: pl.Series, share: float) -> pl.Series:
        return blank(values, chance(rng, size, share) | population.repeats(rng, share))

    return pl.DataFrame(
        {
            "first_name": first,
            "last_name": last,
            "name": first + " " + last,
            "email": with_gaps(email, 0.03),
            "phone": with_gaps(_phones(rng, population), 0.06),
            "age": with_gaps(_ages(rng, population), 0.04),
            "city": with_gaps(_cities(rng, population), 0.03),
            "joined": pl.Series(rng.integers(16_800, 20_400, size, dtype=np.int32)).cast(pl.Date),
            "hours_watched": rng.lognormal(4, 1.1, size).astype(np.int64),
        }
    )


def _family_names(rng: Generator, population: Population) -> pl.Series:
    """Per person. A household has one name, but some partners keep their own."""
    people, homes = len(population.household), population.households
    own = (population.place == 1) & chance(rng, people, 0.25)
    drawn = names.family_names(rng, homes + int(own.sum()), max(8, homes / 10))
    return replace_rows(drawn.gather(population.household), own, drawn.slice(homes))


def _emails(rng: Generator, population: Population, first: pl.Series, last: pl.Series) -> pl.Series:
    """Half of the repeats use another address, and a few people use a relative's."""
    emails = _addresses(rng, first, last).gather(population.owners(rng, 0.02))
    another = population.repeats(rng, 0.5)
    whose = population.person[another]
    return replace_rows(emails, another, _addresses(rng, first.gather(whose), last.gather(whose)))


def _addresses(rng: Generator, first: pl.Series, last: pl.Series) -> pl.Series:
    size = len(first)
    parts = pl.LazyFrame(
        {
            "first": choose(chance(rng, size, 0.3), first.str.head(1), first),
            "dot": names.pick(rng, ". . _ -", size),
            "last": last,
            "number": rng.integers(1, 1000, size, dtype=np.int16),
            "domain": names.pick(rng, _DOMAINS, size),
        }
    )
    address = pl.concat_str("first", "dot", "last", "number", pl.lit("@"), "domain")
    plain = address.str.to_lowercase().str.replace_many(list("éëüáø'"), [*"eeuao", ""])
    return parts.select(plain).collect().to_series()


def _phones(rng: Generator, population: Population) -> pl.Series:
    """Some relatives give the household's number. Repeats change, mistype or respell theirs."""
    size, people = len(population.person), len(population.household)
    line = population.owners(rng, 0.15)
    changed = population.repeats(rng, 0.2)
    line[changed] = people + np.arange(changed.sum())
    # Multiplying by a number coprime to the modulus scatters the lines and keeps them distinct.
    number = (line * 387_420_489 + rng.integers(10**9)) % 10**9
    digits = pl.Series(number).cast(pl.String).str.zfill(10)
    digits = mistype(rng, digits, population.repeats(rng, 0.08), DIGITS)
    dashed = digits.str.head(3) + "-" + digits.str.slice(3, 3) + "-" + digits.str.slice(6)
    return choose(chance(rng, size, 0.05), digits, dashed)


def _ages(rng: Generator, population: Population) -> pl.Series:
    """Partners are close in age and children a generation younger. Repeats come years apart."""
    household, place = population.household, population.place
    has_children = np.bincount(household) > 2
    eldest = rng.integers(np.where(has_children, 42, 20), np.where(has_children, 66, 80))
    gap = np.where(place > 1, rng.normal(29, 4, len(place)), rng.normal(0, 3.5, len(place)))
    age = np.maximum(13, eldest[household] - np.rint(gap).astype(np.int64))[population.person]
    later = population.repeats(rng, 0.3)
    age[later] += rng.choice([-1, 1, 1, 1, 2, 3], later.sum())
    return pl.Series(age)


def _cities(rng: Generator, population: Population) -> pl.Series:
    homes = population.households
    home = population.household[population.person]
    moved = population.repeats(rng, 0.1)
    home[moved] = rng.integers(homes, size=moved.sum())
    cities = names.place_names(rng, homes, max(8, homes / 200)).gather(home)
    return mistype(rng, cities, population.repeats(rng, 0.04))
