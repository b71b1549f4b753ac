"""One set as every method meets it: labels from some entities, and a test graph of the others."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

import faster_polars as fp
from benchmarks.matchers import inputs
from benchmarks.suggestions import part_of
from faster_polars.datasets.labelled import LabelledGraph

SETS = ("fodors-zagats", "dblp-acm", "amazon-google", "wwc", "airports")
SHARES = {"train": 1 / 2, "valid": 1 / 6, "test": 1 / 3}
LABELS = {"train": 480, "valid": 120}
#: What the version of a set that the rivals' papers use does not have.
_LEFT_OUT = {"amazon-google": ["description", "currency"]}
_HARD_SHARE = 0.1


@dataclass(frozen=True)
class Part:
    """Some of the records to resolve, with every node of the other labels."""

    data: LabelledGraph

    @property
    def label(self) -> str:
        return next(iter(self.data.nodes))

    @cached_property
    def records(self) -> pl.DataFrame:
        return self.data.nodes[self.label].sort("id")

    @cached_property
    def values(self) -> dict[int, dict[str, str]]:
        """Each record's values as text, by its id. The name of its list is no value."""
        texts = pl.exclude("id", "source").cast(pl.String).fill_null("")
        return dict(zip(self.records["id"], self.records.select(texts).to_dicts(), strict=True))

    @cached_property
    def rules(self) -> fp.Rules:
        """Suggested without the truth."""
        return fp.suggest(self.data.graph(), label=self.label)

    def candidates(self) -> pl.DataFrame:
        pairs = fp.candidates(self.data.graph(), self.rules, progress=False)
        return pairs.select("left_id", "right_id").sort(pl.all())

    def is_same(self) -> pl.Expr:
        ids, entities = self.data.truth["id"], self.data.truth["entity"]
        left, right = (pl.col(end).replace_strict(ids, entities) for end in ("left_id", "right_id"))
        return left == right


class Split:
    def __init__(self, name: str) -> None:
        left_out = _LEFT_OUT.get(name, [])
        data = inputs.load(name)
        data = inputs.changed(data, lambda frame, *_: frame.drop(left_out, strict=False))
        entities = data.truth["entity"].unique().sort()
        parts = np.random.default_rng(0).choice(list(SHARES), len(entities), p=[*SHARES.values()])
        part = pl.col("entity").replace_strict(entities, pl.Series(parts))
        self._parts = data.truth.select("id", part=part)
        self.learning = Part(part_of(data, part != "test"))
        self.test = Part(part_of(data, part == "test"))

    @cached_property
    def labels(self) -> pl.DataFrame:
        """Candidates within `train` or within `valid`. `weight` is how many each stands for.

        Up to a third are matches. Half of the others are hard: among the tenth of the
        non-matches whose words overlap most.
        """
        left, right = (
            pl.col(end).replace_strict(*self._parts.get_columns())
            for end in ("left_id", "right_id")
        )
        pairs = self.learning.candidates().filter(left == right)
        words = {
            id: set(" ".join(values.values()).lower().split())
            for id, values in self.learning.values.items()
        }
        overlap = [len(words[a] & words[b]) / len(words[a] | words[b]) for a, b in pairs.rows()]
        pairs = pairs.with_columns(part=left, same=self.learning.is_same(), near=pl.Series(overlap))
        drawn = []
        for part, count in LABELS.items():
            own = pairs.filter(part=part)
            others = own.remove("same").sort("near", descending=True, maintain_order=True)
            cut = int(_HARD_SHARE * len(others))
            same = _sample(own.filter("same"), count // 3)
            hard = _sample(others[:cut], (count - len(same)) // 2)
            drawn += [same, hard, _sample(others[cut:], count - len(same) - len(hard))]
        return pl.concat(drawn).drop("near")


def _sample(pairs: pl.DataFrame, count: int) -> pl.DataFrame:
    some = pairs.sample(min(count, len(pairs)), seed=0)
    return some.with_columns(weight=len(pairs) / max(len(some), 1))
