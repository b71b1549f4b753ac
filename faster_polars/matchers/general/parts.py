"""The parts of a fitted model: one for each label, and within it one for each kind of record."""

from collections.abc import Mapping
from dataclasses import dataclass

from faster_polars.features.general.fields import Field
from faster_polars.features.general.survey import Survey
from faster_polars.features.general.terms import Counts
from faster_polars.matchers.fellegi_sunter import model as fellegi_sunter
from faster_polars.matchers.general.self_training import Correction


@dataclass(frozen=True, eq=False)
class Kind:
    """One kind of record's model. Without a `correction`, only identical records match."""

    fields: tuple[Field, ...]
    counts: Mapping[str, Counts]
    correction: Correction | None


@dataclass(frozen=True, eq=False)
class Part:
    """The model of some labels. `source` says which of the `lists` a record is on.

    The `clean` lists have no duplicates of their own. If there are `weights`, a pair has the
    higher of their score and its kind's.
    """

    labels: tuple[str, ...]
    kinds: tuple[Kind, ...]
    source: str | None = None
    lists: tuple[str, ...] = ()
    clean: tuple[str, ...] = ()
    weights: fellegi_sunter.Model | None = None

    @property
    def survey(self) -> Survey:
        return Survey(tuple(kind.fields for kind in self.kinds), self.source, self.lists)
