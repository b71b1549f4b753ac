"""The explanation of two nodes from a result folder alone."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from faster_polars.core.errors import FasterPolarsError
from faster_polars.display.text import counted, literal, number
from faster_polars.engines.protocol import GraphFile
from faster_polars.explanation.links import Link, chain, verdict
from faster_polars.explanation.outline import Line, Outline
from faster_polars.explanation.terms import term_lines
from faster_polars.graph.ids import IdIndex
from faster_polars.graph.text import for_python
from faster_polars.results.folder import Folder, open_folder
from faster_polars.rules.terms import OWN_COLUMNS

_LINKS_IN_FULL = 10
_ENDS = pl.col("left_id", "right_id")


def explain_folder(
    source: Any, rules: Any, ids: Sequence[Any], settings: Mapping[str, Any]
) -> "StoredExplanation | None":
    """The answer if `source` is a result folder. `rules` may hold the first id."""
    if isinstance(source, GraphFile):
        source, settings = source.path, {**settings, **source.options}
    if not isinstance(source, str | os.PathLike) or not os.path.isfile(Path(source, "run.json")):
        return None
    if len(ids) == 1 and isinstance(rules, int | str):
        rules, ids = None, [rules, *ids]
    given = [name for name, value in {"rules": rules, **settings}.items() if value is not None]
    if len(ids) == 2 and not given:
        return StoredExplanation(open_folder(Path(source)), *ids)
    if any(os.path.exists(Path(source, name)) for name in ("graph.toml", "nodes")):
        return None  # The folder is a graph too.
    if given:
        raise FasterPolarsError(
            f"{source}: a result is explained as it stands, so --{given[0].replace('_', '-')} does "
            "not apply. Leave it out, or name the run's input in place of the folder."
        )
    raise FasterPolarsError(f"{source}: this is a result. Give the two ids to explain.")


class StoredExplanation(Outline):
    """What a run found for two nodes. It has the fields of `Explanation`, except `checks`.

    `same_entity` is None if the run emitted neither's entity.
    """

    def __init__(self, folder: Folder, one: object, other: object) -> None:
        self._folder, self._settings = folder, folder.summary["settings"]
        self._ids = [_find(folder, each) for each in (one, other)]
        if self._ids[0] == self._ids[1]:
            raise FasterPolarsError(f"Both ids are `{one}`. Give two different nodes.")
        members = folder.members
        own = {row["id"]: row for row in members.filter(pl.col("id").is_in(self._ids)).to_dicts()}
        self._own = [own.get(each) for each in self._ids]
        entities = [row["entity_id"] for row in own.values()]
        self._members = members.filter(pl.col("entity_id").is_in(entities))
        near = [*self._members["id"], *self._ids]
        pairs = folder.rows("pairs", pl.all_horizontal(_ENDS.is_in(near)))
        links = pairs.filter(pl.all_horizontal(_ENDS.is_in(self._ids))).to_dicts()
        self._link: Link | None = links[0] if links else None
        self.rules: list[str] = self._link["rules"] if self._link else []
        self.weight: float = self._link["weight"] if self._link else 0.0
        self.outcome: str | None = self._link["outcome"] if self._link else None
        self.same_entity = len(own) == 2 and entities[0] == entities[1] if own else None
        self.chain = chain(pairs, *self._ids)
        self.contributions = None
        if folder.has("terms"):
            ends = [*self._ids, *self.chain["right_id"]]
            self.contributions = folder.rows("terms", pl.all_horizontal(_ENDS.is_in(ends)))

    def sections(self) -> Sequence[Line]:
        evidence, described = self._folder.evidence()
        summary = [Line(each, prose=True) for each in self._summary()]
        sections = [Line(self._title(), below=summary), self._values(evidence)]
        if self._link and (terms := self._terms(self._link)):
            sections.append(Line("Matcher", below=terms))
        if self.outcome or self._own != [None, None]:
            sections.append(self._rules(described))
        if self.chain.height and self.outcome != "match":
            ids = [self.chain["left_id"][0], *self.chain["right_id"]]
            steps = [self._step(n, link) for n, link in enumerate(self.chain.to_dicts())]
            sections.append(Line("Chain of matches", " → ".join(map(str, ids)), below=steps))
        more = "For each condition and guard, give `explain` the run's input and flags instead."
        return [*sections, Line("More", below=[Line(more, prose=True)])]

    def _title(self) -> str:
        both = " and ".join(
            f"{row['label']} {id_}" if row else str(id_)
            for row, id_ in zip(self._own, self._ids, strict=True)
        )
        if self.same_entity is None:
            return f"{both} are in none of the result's entities"
        return f"{both} are {'one entity' if self.same_entity else 'not one entity'}"

    def _summary(self) -> Iterator[str]:
        if self.rules:
            held = f"{len(self.rules)} of {counted(len(self._folder.summary['rules']), 'rule')}"
            yield f"The pair satisfies {held}, and is a candidate of weight {number(self.weight)}."
        elif self.same_entity is not None:
            yield "The pair satisfies no rule, and so is no candidate."
        if self._link:
            yield self._verdict(self._link) + "."
        named = [self._entity(row["entity_id"]) for row in self._own if row]
        if self.same_entity and self.chain.height > 1:
            yield f"A chain of {self.chain.height:,} matches joins them in the entity {named[0]}."
        elif self.same_entity and not self.chain.height:
            yield f"Clustering put them in the entity {named[0]}, by its members' mean score."
        elif self.same_entity:
            yield f"They are in the entity {named[0]}."
        elif len(named) == 2:
            yield f"They are in the entities {named[0]} and {named[1]}."
        for row, id_ in zip(self._own, self._ids, strict=True):
            if row is None:
                yield f"The run did not reach or select the entity of {id_}."

    def _entity(self, entity: Any) -> str:
        return f"{entity} ({counted(self._members.filter(entity_id=entity).height, 'member')})"

    def _verdict(self, link: Link) -> str:
        second = self._folder.summary.get("second_opinion", {}).get("matcher")
        return verdict(link, self._settings["matcher"], "a guard or the clustering", second)

    def _terms(self, link: Link) -> list[Line]:
        return [] if self.contributions is None else term_lines(self.contributions, link)

    def _step(self, position: int, link: Link) -> Line:
        note = f"weight {number(link['weight'])}: {', '.join(link['rules']) or 'no rule'}"
        said = Line(self._verdict(link), below=self._terms(link), prose=True)
        below = [said] if position < _LINKS_IN_FULL else []
        return Line(f"{link['left_id']} → {link['right_id']}", note, below=below)

    def _rules(self, described: Mapping[str, Any] | None) -> Line:
        texts = {rule["name"]: rule["cypher"] for rule in described["rules"]} if described else {}
        lines = []
        for name in self._folder.summary["rules"]:
            text = " ".join(texts.get(name, "").split())
            lines.append(Line(name, "", name in self.rules, [Line(text)] if text else []))
        return Line("Rules", below=lines)

    def _values(self, evidence: pl.DataFrame | None) -> Line:
        rows = [row and self._record(row, evidence) for row in self._own]
        if missing := [id_ for id_, row in zip(self._ids, rows, strict=True) if row is None]:
            text = f"The folder does not hold the values of {' and '.join(map(str, missing))}."
            return Line("Values", below=[Line(text, prose=True)])
        lines = []
        for (name, a), (_, b) in zip(*(row or () for row in rows), strict=True):
            if a is not None or b is not None:
                both = literal(a) if a == b else f"{literal(a)} | {literal(b)}"
                lines.append(Line(f"{name}: {both}", "", None if None in (a, b) else a == b))
        return Line("Values", " | ".join(map(str, self._ids)), below=lines)

    def _record(self, member: Link, evidence: pl.DataFrame | None) -> list[tuple[str, Any]] | None:
        """A node's own values. An entity of one member has them; older folders keep only some."""
        id_ = member["id"]
        if self._members.filter(entity_id=member["entity_id"]).height == 1:
            found = self._folder.rows("entities", pl.col("entity_id") == id_).drop(OWN_COLUMNS)
        elif self._folder.has("records"):
            found = self._folder.rows("records", pl.col("id") == id_).drop("id", "label")
        elif evidence is not None:
            found = evidence.filter(id=id_).drop("id", "label")
        else:
            return None
        return list(for_python(found).row(0, named=True).items()) if found.height else None


def _find(folder: Folder, wanted: object) -> Any:
    """The id as the folder has it. A node outside the demand is known only by its candidates."""
    text, ids = pl.Series([str(wanted)]), folder.members["id"]
    if (at := int(IdIndex(ids).find(text)[0])) >= 0:
        return ids[at]
    is_end = pl.any_horizontal(_ENDS.cast(pl.String) == str(wanted))
    for ends in folder.rows("pairs", is_end).select(_ENDS).head(1).rows():
        return next(each for each in ends if str(each) == str(wanted))
    like = f" Ids look like `{ids[0]}`." if len(ids) else ""
    if len(ids) < folder.summary["records"] or folder.summary["settings"]["scope"]:
        like += " The run resolved only a part: for any other node, explain its input."
    raise FasterPolarsError(f"{folder.path}: no node of this result has the id `{wanted}`.{like}")
