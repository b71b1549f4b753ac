"""Comparing two addresses on one street."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from faster_polars.core.arrays import Bools, Ints
from faster_polars.features.everyday.columns import Numbered, joined, narrowed, with_role
from faster_polars.normalise.addresses import STREET_WORDS

_FLAT = r"\bapt (\w+)"
_HOUSE = r"\b(\d+[a-z]?)\b"
_DIRECTION = r"\b([nsew]|[ns][ew])\b"


class Addresses:
    """The street, house number and flat of each row's first address."""

    def __init__(self, clean: pl.DataFrame, roles: Mapping[str, str]) -> None:
        whole = joined(with_role(clean, roles, "address"), clean.height)
        rest = whole.str.replace_all(_FLAT + r"|\b(fl|bldg) \w+|\b\d+ fl\b", "")
        self._parts = [
            Numbered(whole.str.extract(_FLAT)),
            Numbered(rest.str.extract(_HOUSE)),
            Numbered(rest.str.extract(_DIRECTION)),
            *(Numbered(column) for column in with_role(clean, roles, "house_number")),
        ]
        street = rest.str.replace(_HOUSE, "").str.replace_all(_DIRECTION, "")
        kinds = "|".join(word for word in STREET_WORDS if word != "pobox")
        self._street = Numbered(street.str.replace_all(rf"\b({kinds})\b| ", ""))

    def another_number(self, left: Ints, right: Ints) -> Bools:
        """Where the street is the same, and the house, flat or side of town is not."""
        differ = np.logical_or.reduce([part.differ(left, right) for part in self._parts])
        return narrowed(differ, lambda a, b: self._street.alike(a, b, 0.85), left, right)
