"""The explanation of two nodes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from faster_polars.blocking.edges import DECIMALS
from faster_polars.core.arrays import Ints
from faster_polars.core.errors import FasterPolarsError
from faster_polars.display.text import counted, number
from faster_polars.explanation.candidacy import Finding, examine, outside_scope
from faster_polars.explanation.outline import Line, Outlined
from faster_polars.explanation.pair_outcome import Fate, Link
from faster_polars.graph.records import Records
from faster_polars.results.run import Run

_LINKS_IN_FULL = 10
_MODEL_TERMS = {
    "prior": "the odds before anything is compared",
    "dependence": "corrects for evidence that goes together",
}
_CHECKS = pl.Schema(
    {"rule": pl.String(), "condition": pl.String(), "holds": pl.Boolean()}
    | {"measured": pl.Float64(), "bound": pl.Float64()}
)


class Explanation(Outlined):
    """Why two nodes are, or are not, a candidate and one entity. Print it, or read its fields.

    Attributes:
        rules: The names of the rules that the pair satisfies; none outside the scope.
        weight: The candidate's weight, or 0.
        outcome: As in `Run.pairs`, or None.
        same_entity: Whether they end up as one entity; None if only the rules were asked.
        chain: The rows of `Run.pairs` that lead from the first node to the second.
        contributions: The terms of a model's log2 odds for the pair and the chain, or None.
    """

    def __init__(self, run: Run, one: object, other: object, rules_only: bool = False) -> None:
        job = self._job = run.job
        pair = self._pair = _find(job.records, one, other)
        self._outside = [line for each in pair.tolist() if (line := outside_scope(job, each))]
        fate = self._fate = None if rules_only or self._outside else Fate(run, pair)
        self._finders = job.generators(fate.entities if fate and any(job.uses_same) else None)
        weighting = None if self._outside else job.settings.weight
        self._findings = [examine(generator, pair, weighting) for generator in self._finders]
        self._link = fate and fate.link
        self.rules = [each.name for each in self._findings if each.holds and not self._outside]
        self.weight = round(sum(each.weight for each in self._findings), DECIMALS)
        self.outcome: str | None = self._link["outcome"] if self._link else None
        self.same_entity = bool(fate.leaders[0] == fate.leaders[1]) if fate else None
        if self._outside:
            self.same_entity = False
        self.chain = fate.chain() if fate else pl.DataFrame()
        self.contributions = None
        if fate:
            own = [self._link] if self._link and self.outcome != "match" else []
            links = pl.concat([pl.DataFrame(own, self.chain.schema), self.chain])
            self.contributions = fate.contributions(links)

    @property
    def checks(self) -> pl.DataFrame:
        """Each rule's conditions: whether they hold, what was measured, and the bound."""
        rows = [
            (finding.name, leaf.condition, leaf.holds, leaf.measured, leaf.bound)
            for finding in self._findings
            for each in finding.trace.checks
            for leaf in each.leaves()
        ]
        return pl.DataFrame(rows, _CHECKS, orient="row")

    def sections(self) -> Sequence[Line]:
        return self._sections

    @cached_property
    def _sections(self) -> list[Line]:
        story = (Line(each, prose=True) for each in self._story())
        sections = [
            Line(self._headline(), below=[*self._outside, *story]),
            _rules(self._findings),
        ]
        if self._fate and (objections := self._fate.objections()):
            sections.append(Line("Guards that keep their entities apart", below=objections))
        if self._link and (terms := self._terms(self._link)):
            sections.append(Line("Matcher", below=terms))
        if self.chain.height and self.outcome != "match":
            ids = [self.chain["left_id"][0], *self.chain["right_id"]]
            links = [self._step(n, link) for n, link in enumerate(self.chain.iter_rows(named=True))]
            sections.append(Line("Chain of matches", " → ".join(map(str, ids)), below=links))
        return sections

    def _headline(self) -> str:
        records = self._job.records
        named = zip(records.labels(self._pair), records.ids.gather(self._pair), strict=True)
        both = " and ".join(f"{label} {id_}" for label, id_ in named)
        if self.same_entity is None:
            return f"{both} are {'a' if self.rules else 'no'} candidate"
        return f"{both} are {'one entity' if self.same_entity else 'not one entity'}"

    def _story(self) -> Iterator[str]:
        threshold, fate = self._job.settings.threshold, self._fate
        if self.rules:
            held = f"{len(self.rules)} of {counted(len(self._findings), 'rule')}"
            text = f"The pair satisfies {held}, and is a candidate of weight {number(self.weight)}"
            if threshold is not None and self.weight < threshold:
                short = number(round(threshold - self.weight, DECIMALS))
                text += f": {short} short of the threshold, {number(threshold)}"
            elif threshold is not None:
                text += f", which reaches the threshold, {number(threshold)}"
            yield text + "."
        elif not self._outside:
            yield "The pair satisfies no rule, and so is no candidate."
        if not fate and not self._outside and any(self._job.uses_same):
            yield "Nothing was resolved, so `same` holds only for a node and itself."
        if fate and self._link:
            yield fate.verdict(self._link) + "."
        if fate:
            sizes = [
                counted(int((fate.resolver.entity == e).sum()), "member") for e in fate.leaders
            ]
            first, second = map("{} ({})".format, fate.records.ids.gather(fate.leaders), sizes)
            if not self.same_entity:
                yield f"They are in the entities {first} and {second}."
            elif self.chain.height > 1:
                yield f"A chain of {self.chain.height:,} matches joins them in the entity {first}."
            else:
                yield f"They are in the entity {first}."

    def _step(self, position: int, link: Link) -> Line:
        assert self._fate
        text = f"{link['left_id']} → {link['right_id']}"
        note = f"weight {number(link['weight'])}: {', '.join(link['rules']) or 'no rule'}"
        if position >= _LINKS_IN_FULL:
            return Line(text, note)
        pair = _find(self._job.records, link["left_id"], link["right_id"])
        findings = [examine(f, pair, None) for f in self._finders if f.rule.name in link["rules"]]
        verdict = Line(self._fate.verdict(link), below=self._terms(link), prose=True)
        return Line(text, note, below=[replace(_rules(findings), folded=True), verdict])

    def _terms(self, link: Link) -> list[Line]:
        """A link's comparisons, the weightiest first, then the model's own terms, and the sum."""
        if self.contributions is None:
            return []
        ends = [link["left_id"], link["right_id"]]
        own = self.contributions.filter(
            pl.all_horizontal(pl.col("left_id", "right_id").is_in(ends))
        )
        if own.is_empty():
            return []
        size, level = pl.col("weight").abs(), pl.col("level")
        shown = own.filter(size >= 0.005).sort(
            pl.when(level.is_not_null()).then(-size), nulls_last=True, maintain_order=True
        )
        terms = shown.select("weight", "comparison", "level").rows()
        terms.append((own["weight"].sum(), "in all", "log2 odds: above 0 is a match"))
        largest = max(abs(weight) for weight, _, _ in terms) or 1
        return [
            Line(
                f"{weight:+7.2f}  {name}",
                note or _MODEL_TERMS.get(name, ""),
                share=weight / largest,
            )
            for weight, name, note in terms
        ]


def _rules(findings: Sequence[Finding]) -> Line:
    """Which node is which is said once, and again only for a rule that differs."""
    known = next((each.trace.loose for each in findings if each.trace.loose), "")
    return Line("Rules", known, below=[each.line(known) for each in findings])


def _find(records: Records, *ids: object) -> Ints:
    found = records.find(pl.Series([str(each) for each in ids], dtype=pl.String))
    for at in np.flatnonzero(found < 0):
        like = f" Ids look like `{records.ids[0]}`." if len(records) else ""
        labels = ", ".join(records.label_names)
        raise FasterPolarsError(f"No node being resolved ({labels}) has the id `{ids[at]}`.{like}")
    if found[0] == found[1]:
        raise FasterPolarsError(f"Both ids are `{ids[0]}`. Give two different nodes.")
    return found
