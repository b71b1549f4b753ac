"""Drafts as Cypher, and the rule file around them."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, count

from faster_polars.core.errors import printable
from faster_polars.rules.rulefile import FORMAT_VERSION
from faster_polars.rules.syntax import quote
from faster_polars.suggestion.predicates import Draft
from faster_polars.suggestion.source_detection import Sources

_WIDTH = 100
_PREAMBLE = (
    f"format_version = {FORMAT_VERSION}\n\n"
    "# A merged value is the most frequent one, and on a tie the likelier spelling.\n"
    'default_merge = "likeliest"'
)


@dataclass(frozen=True)
class Writer:
    """What all the rules of a file share: the label, their sources, and what is ignored."""

    label: str
    ignored: tuple[str, ...] = ()
    sources: Sources | None = None

    def cypher(self, draft: Draft) -> str:
        label = quote(self.label)
        paths = [path for each in draft.constraints for path in each.predicate.paths]
        if paths:
            pattern = ",\n      ".join(paths)
            pattern = pattern.replace("(x)", f"(x:{label})", 1).replace("(y)", f"(y:{label})", 1)
        else:
            pattern = f"(x:{label}), (y:{label})"
        conditions = [part for each in draft.constraints for part in each.conditions]
        conditions += [] if draft.constraints else ["false"]
        conditions += self.sources.conditions if self.sources else ()
        conditions = list(dict.fromkeys(conditions))
        where = "WHERE " + " AND ".join(conditions)
        if len(where) > _WIDTH:
            where = "WHERE " + "\n  AND ".join(conditions)
        return "\n".join([f"MATCH {pattern}", *([where] if conditions else []), "RETURN x, y"])

    def file(
        self, drafts: Sequence[Draft], heading: Iterable[str] = (), remarks: Sequence[str] = ()
    ) -> str:
        """`remarks` has a comment for each rule."""
        blocks = [
            rule_block(name, self.cypher(draft), draft.top_k, "".join(remarks[at : at + 1]))
            for at, (name, draft) in enumerate(zip(_names(drafts), drafts, strict=True))
        ]
        if self.sources and self.sources.one_each:
            why = _comment(
                f"Matches almost never share a `{self.sources.name}`, or have two in one."
            )
            blocks.append(f"{why}\n[guards]\none_per = {_string(self.sources.name)}")
        return rule_file(heading, blocks, self.ignored)


def rule_file(heading: Iterable[str], blocks: Iterable[str], ignored: Sequence[str]) -> str:
    blocks = ["\n".join(map(_comment, heading)), _PREAMBLE, *blocks]
    if ignored:
        why = _comment("These differ in every row, and are taken for row keys.")
        blocks.append(f"{why}\n[compare]\nignore = [{', '.join(map(_string, ignored))}]")
    return "\n\n".join(filter(None, [*blocks, '[run]\nmatcher = "auto"'])) + "\n"


def rule_block(name: str, cypher: str, top_k: int | None, remark: str) -> str:
    lines = [_comment(remark), f"[rules.{name}]", f'cypher = """\n{_escaped(cypher)}\n"""']
    return "\n".join(filter(None, lines + [f"top_k = {top_k}"] * bool(top_k)))


def _names(drafts: Sequence[Draft]) -> list[str]:
    names: list[str] = []
    for draft in drafts:
        topics = {each.predicate.topic: each.predicate.name for each in draft.constraints[::-1]}
        parts = list(topics)[::-1] if len(topics) > 1 else topics.values()
        stem = "_and_".join(parts) or "no_pairs"
        choices = chain([stem], (f"{stem}_{number}" for number in count(2)))
        names.append(next(name for name in choices if name not in names))
    return names


def _comment(text: str) -> str:
    return textwrap.fill(printable(text), _WIDTH, initial_indent="# ", subsequent_indent="# ")


def _escaped(text: str) -> str:
    return re.sub(r'["\\\x00-\x09\x0b-\x1f\x7f]', _escape, text)


def _escape(found: re.Match[str]) -> str:
    return "\\" + found[0] if found[0] in '"\\' else f"\\u{ord(found[0]):04x}"


def _string(text: str) -> str:
    return '"' + _escaped(text).replace("\n", "\\n") + '"'
