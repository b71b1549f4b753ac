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
from faster_polars.explanation.links import Link
from faster_polars.explanation.outline import Line, Outline
from faster_polars.explanation.pair_outcome import PairOutcome
from faster_polars.explanation.rule_results import RuleResult, evaluate_rule, outside_scope
from faster_polars.explanation.terms import term_lines
from faster_polars.graph.records import Records
from faster_polars.results.run import LocalRun
from faster_polars.results.terms import in_words, score_terms

_LINKS_IN_FULL = 10
_CHECKS = pl.Schema(
    {"rule": pl.String(), "condition": pl.String(), "holds": pl.Boolean()}
    | {"measured": pl.Float64(), "bound": pl.Float64()}
)


class Explanation(Outline):
    """Why two nodes are, or are not, a candidate and one entity. Print it, or read its fields.

    Attributes:
        rules: The names of the rules that the pair satisfies; none outside the scope.
        weight: The candidate's weight, or 0.
        outcome: As in `Run.pairs`, or None.
        same_entity: Whether they end up as one entity; None if only the rules were asked.
        chain: The rows of `Run.pairs` that lead from the first node to the second.
        contributions: The terms of a model's log2 odds for the pair and the chain, or None.

    Examples:
        >>> import faster_polars as fp
        >>> why = fp.explain("data/example", "rules/example.toml", 35, 385)
        >>> why.same_entity, why.weight
        (True, 7.0)
    """

    def __init__(self, run: LocalRun, one: object, other: object, rules_only: bool = False) -> None:
        job = self._job = run.job
        pair = self._pair = _find(job.records, one, other)
        self._outside = [line for each in pair.tolist() if (line := outside_scope(job, each))]
        result = self._result = None if rules_only or self._outside else PairOutcome(run, pair)
        self._generators = job.generators(
            result.entities if result and any(job.uses_same) else None
        )
        weighting = None if self._outside else job.settings.weight
        self._rule_results = [
            evaluate_rule(generator, pair, weighting) for generator in self._generators
        ]
        self._link = result and result.link
        self.rules = [each.name for each in self._rule_results if each.holds and not self._outside]
        self.weight = round(sum(each.weight for each in self._rule_results), DECIMALS)
        self.outcome: str | None = self._link["outcome"] if self._link else None
        self.same_entity = bool(result.roots[0] == result.roots[1]) if result else None
        if self._outside:
            self.same_entity = False
        self.chain = result.chain() if result else pl.DataFrame()
        self.contributions = None
        if result:
            own = [self._link] if self._link and self.outcome != "match" else []
            links = pl.concat([pl.DataFrame(own, self.chain.schema), self.chain])
            self.contributions = score_terms(result.resolver, links)

    @property
    def checks(self) -> pl.DataFrame:
        """Each rule's conditions: whether they hold, what was measured, and the bound."""
        rows = [
            (rule.name, leaf.condition, leaf.holds, leaf.measured, leaf.bound)
            for rule in self._rule_results
            for each in rule.trace.checks
            for leaf in each.leaves()
        ]
        return pl.DataFrame(rows, _CHECKS, orient="row")

    def sections(self) -> Sequence[Line]:
        return self._sections

    @cached_property
    def _sections(self) -> list[Line]:
        summary = (Line(each, prose=True) for each in self._summary())
        sections = [Line(self._title(), below=[*self._outside, *summary])]
        sections.append(_rules(self._rule_results))
        if self._result and (broken_guards := self._result.broken_guards()):
            sections.append(Line("Guards that keep their entities apart", below=broken_guards))
        if self._link and (terms := self._terms(self._link)):
            # The default's rules only find what is near, and its matcher's terms are the answer.
            is_default = self._result and self._result.resolver.spec.name == "auto"
            sections.insert(1 if is_default else len(sections), Line("Matcher", below=terms))
        if self.chain.height and self.outcome != "match":
            ids = [self.chain["left_id"][0], *self.chain["right_id"]]
            links = [self._step(n, link) for n, link in enumerate(self.chain.iter_rows(named=True))]
            sections.append(Line("Chain of matches", " → ".join(map(str, ids)), below=links))
        return sections

    def _title(self) -> str:
        records = self._job.records
        named = zip(records.labels(self._pair), records.ids.gather(self._pair), strict=True)
        both = " and ".join(f"{label} {id_}" for label, id_ in named)
        if self.same_entity is None:
            return f"{both} are {'a' if self.rules else 'no'} candidate"
        return f"{both} are {'one entity' if self.same_entity else 'not one entity'}"

    def _summary(self) -> Iterator[str]:
        threshold, result = self._job.settings.threshold, self._result
        if self.rules:
            held = f"{len(self.rules)} of {counted(len(self._rule_results), 'rule')}"
            text = f"The pair satisfies {held}, and is a candidate of weight {number(self.weight)}"
            if threshold is not None and self.weight < threshold:
                short = number(round(threshold - self.weight, DECIMALS))
                text += f": {short} short of the threshold, {number(threshold)}"
            elif threshold is not None:
                text += f", which reaches the threshold, {number(threshold)}"
            yield text + "."
        elif not self._outside:
            yield "The pair satisfies no rule, and so is no candidate."
        if not result and not self._outside and any(self._job.uses_same):
            yield "Nothing was resolved, so `same` holds only for a node and itself."
        if result and self._link:
            yield result.verdict(self._link) + "."
        if result:
            sizes = [
                counted(int((result.resolver.entity == e).sum()), "member") for e in result.roots
            ]
            first, second = map("{} ({})".format, result.records.ids.gather(result.roots), sizes)
            if not self.same_entity:
                yield f"They are in the entities {first} and {second}."
                yield from [result.split] if result.split and self.outcome == "vetoed" else ()
            elif not self.chain.height:
                yield f"Clustering put them in the entity {first}, by its members' mean score."
            elif self.chain.height > 1:
                yield f"A chain of {self.chain.height:,} matches joins them in the entity {first}."
            else:
                yield f"They are in the entity {first}."

    def _step(self, position: int, link: Link) -> Line:
        assert self._result
        text = f"{link['left_id']} → {link['right_id']}"
        note = f"weight {number(link['weight'])}: {', '.join(link['rules']) or 'no rule'}"
        if position >= _LINKS_IN_FULL:
            return Line(text, note)
        pair = _find(self._job.records, link["left_id"], link["right_id"])
        rule_results = [
            evaluate_rule(f, pair, None) for f in self._generators if f.rule.name in link["rules"]
        ]
        verdict = Line(self._result.verdict(link), below=self._terms(link), prose=True)
        return Line(text, note, below=[replace(_rules(rule_results), folded=True), verdict])

    def _terms(self, link: Link) -> list[Line]:
        terms = self.contributions
        return [] if terms is None else term_lines(in_words(terms, self._job.records), link)


def _rules(rule_results: Sequence[RuleResult]) -> Line:
    """The rules' section. Its heading names x and y; a rule repeats them if they differ."""
    known = next((each.trace.unlinked for each in rule_results if each.trace.unlinked), "")
    return Line("Rules", known, below=[each.line(known) for each in rule_results])


def _find(records: Records, *ids: object) -> Ints:
    found = records.find(pl.Series([str(each) for each in ids], dtype=pl.String))
    for at in np.flatnonzero(found < 0):
        like = f" Ids look like `{records.ids[0]}`." if len(records) else ""
        labels = ", ".join(records.label_names)
        raise FasterPolarsError(f"No node being resolved ({labels}) has the id `{ids[at]}`.{like}")
    if found[0] == found[1]:
        raise FasterPolarsError(f"Both ids are `{ids[0]}`. Give two different nodes.")
    return found
