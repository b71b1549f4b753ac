"""Predicates on two records with their Cypher, and rules made of them."""

import re
from dataclasses import dataclass

import numpy as np

from faster_polars.features.similarity import Similarity

#: Seconds to check one pair, where that is more than a plain comparison takes.
_CHECKS = {"tfidf": 3e-6, "jaccard": 5e-7, "overlap": 5e-7, "equal": 3e-8, "difference": 6e-8}
_TEXT_CHECK = 3e-7
#: The penalty for complexity, in recall: of an equality, a fuzzy comparison, a comparison of
#: parts of values, and one of several properties or steps at once.
PLAIN, FUZZY, PARTIAL, POOLED = 0.0005, 0.0008, 0.0015, 0.008


@dataclass(frozen=True, eq=False, kw_only=True)
class Predicate(Similarity):
    """A similarity on some `subject`, and its Cypher `condition`, which a limit completes.

    A rule takes the `name` of its one predicate, or the `topic` of each of several. A key is an
    equality that the planner can join on.
    """

    name: str
    topic: str
    subject: str
    condition: str = ""
    paths: tuple[str, ...] = ()
    extra_conditions: tuple[str, ...] = ()
    is_key: bool = False
    complexity: float = FUZZY

    @property
    def check_seconds(self) -> float:
        return _CHECKS.get(self.measure, _TEXT_CHECK)


@dataclass(frozen=True)
class Constraint:
    """A predicate with one limit: one distance constraint of a GDD."""

    predicate: Predicate
    limit: float

    @property
    def conditions(self) -> tuple[str, ...]:
        condition = self.predicate.condition
        if condition and self.predicate.measure != "equal":
            condition += " " + np.format_float_positional(self.limit, trim="-")
        return (*([condition] if condition else []), *self.predicate.extra_conditions)


@dataclass(frozen=True)
class Draft:
    """A conjunction of constraints, before it is written as a rule."""

    constraints: tuple[Constraint, ...]
    top_k: int | None = None


def slug(name: str) -> str:
    """A name as part of a rule's name, which TOML takes without quotes."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[0-9]+", name)
    return "_".join(words).lower()[:24].strip("_") or "value"


def literal(text: str) -> str:
    return "'" + text.replace("\\", "\\\\").replace("'", "\\'") + "'"
