"""Rule files: TOML with Cypher inside. Reading one never runs code."""

import codecs
import os
import re
import tomllib
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from faster_polars.core import limits
from faster_polars.core.errors import FasterPolarsError, RuleError, did_you_mean
from faster_polars.rules.clauses import Statement
from faster_polars.rules.merges import Merge, read_merges
from faster_polars.rules.parser import parse_query
from faster_polars.rules.settings import Settings, described

FORMAT_VERSION = 1
_BARE_CYPHER = re.compile(
    r"\s*MATCH\s*(\w+\s*=\s*)?\(.*\b(RETURN|MERGE|CREATE|DELETE)\b", re.I | re.S
)


@dataclass(frozen=True)
class Rule:
    name: str
    cypher: str
    weight: float = 1.0
    top_k: int | None = None
    origin: str = field(default="", compare=False)
    statements: tuple[Statement, ...] = field(default=(), compare=False, repr=False)


@dataclass(frozen=True)
class Guards:
    """Constraints that keep different entities from being chained into one cluster."""

    vetoes: tuple[Rule, ...] = ()
    one_per: tuple[str, ...] = ()
    cut_bridges: int | None = None


@dataclass(frozen=True)
class Rules:
    """A rule file: its rules, how properties merge, and its defaults for a run.

    >>> fp.read_rules("rules/example.toml").names[:2]
    ['close_name', 'same_email']
    """

    rules: tuple[Rule, ...]
    merge: Mapping[str, Merge]
    settings: Settings
    text: str = field(repr=False)
    origin: str
    path: Path | None = None
    compare: Mapping[str, Any] = field(default_factory=dict)
    guards: Guards = Guards()

    @property
    def names(self) -> list[str]:
        return [rule.name for rule in self.rules]

    def _repr_html_(self) -> str:
        from faster_polars.report import notebook

        return notebook.of_rules(self)


RulesSource = Rules | str | os.PathLike[str]


def read_rules(source: RulesSource) -> Rules:
    """Read a rule file. Text of several lines is taken as the file's content.

    >>> fp.read_rules("rules/example.toml").rules[0].weight
    3.0
    """
    if isinstance(source, Rules):
        return source
    if isinstance(source, str) and ("\n" in source or _BARE_CYPHER.match(source)):
        return _parse(source, "rules", None)
    if not isinstance(source, str | os.PathLike):
        raise RuleError(
            f"Rules must be a rule file's path or its text, not {type(source).__name__}."
        )
    path = Path(source)
    try:
        with path.open("rb") as file:
            content = file.read(limits.RULE_FILE_BYTES + 1)
    except OSError as error:
        cause = "no such file" if isinstance(error, FileNotFoundError) else error.strerror
        raise RuleError(f"{path}: cannot read the rules: {cause}. Check the path.") from None
    _check_size(len(content), str(path))
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise RuleError(
            f"{path}, line {line}: this is not UTF-8. Save the file as UTF-8."
        ) from None
    return _parse(text, str(path), path)


def _check_size(size: int, origin: str) -> None:
    if size > limits.RULE_FILE_BYTES:
        raise RuleError(
            f"{origin}: larger than {limits.RULE_FILE_BYTES:,} bytes, the limit for a rule file. "
            "Check that it is one."
        )


def _parse(text: str, origin: str, path: Path | None) -> Rules:
    _check_size(len(text), origin)
    text = re.sub(r"\r(?!\n)", "\n", text.removeprefix("\ufeff"))
    try:
        document = tomllib.loads(unicodedata.normalize("NFC", text))
    except (ValueError, RecursionError) as error:
        raise RuleError(f"{origin}: not valid TOML: {error}. {_advice(text, error)}") from None
    version = document.get("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise RuleError(
            f"{origin}: format_version is {version!r}, and this release reads {FORMAT_VERSION}. "
            "Upgrade faster-polars."
        )
    sections = ("rules", "vetoes", "guards", "compare", "merge", "run")
    check_keys(document, ("format_version", "default_merge", *sections), origin)
    rules = read_rule_tables(document, "rules", origin, ("cypher", "weight", "top_k"))
    if not rules:
        raise RuleError(f"{origin}: there are no rules. Add a [rules.NAME] table with `cypher`.")
    merge = read_merges(section(document, "merge", origin), document.get("default_merge"), origin)
    settings = _settings(section(document, "run", origin), origin)
    compare, guards = section(document, "compare", origin), _guards(document, origin)
    return Rules(rules, merge, settings, text, origin, path, compare, guards)


def _advice(text: str, error: Exception) -> str:
    """What to do about TOML that does not parse, and the line where it stops."""
    match, lines = re.search(r"at line (\d+)", str(error)), text.split("\n")
    line = lines[int(match[1]) - 1].strip() if match else ""
    advice = "Fix the TOML."
    if _BARE_CYPHER.match(text):
        advice = 'A query goes in a rule: [rules.NAME], and below it cypher = """MATCH …""".'
    elif "Unescaped" in str(error) or "hex value" in str(error):
        advice = "Put Cypher with backslashes between ''' and '''."
    elif re.search("[‘’“”\u00a0]", line):
        advice = "The line has typographic quotes or a non-breaking space. Type plain ones."
    return f"{advice}\n  {line[:120]}" if line else advice


def _guards(document: Mapping[str, Any], origin: str) -> Guards:
    table, place = section(document, "guards", origin), f"{origin}, [guards]"
    check_keys(table, ("one_per", "cut_bridges"), place)
    one_per, size = table.get("one_per", []), table.get("cut_bridges")
    one_per = one_per if isinstance(one_per, list) else [one_per]
    if not all(isinstance(name, str) for name in one_per):
        raise RuleError(f'{place}: `one_per` names properties, as in one_per = "source".')
    if size is not None and (type(size) is not int or size < 2):
        raise RuleError(
            f"{place}: `cut_bridges` is the size of the smallest group to set apart, and must be "
            f"a whole number from 2 up, not {described(size)}."
        )
    return Guards(read_rule_tables(document, "vetoes", origin, ("cypher",)), tuple(one_per), size)


def section(document: Mapping[str, Any], name: str, origin: str) -> dict[str, Any]:
    table = document.get(name, {})
    if not isinstance(table, dict):
        raise RuleError(f"{origin}: `{name}` must be a table. Write its name in [brackets].")
    return table


def check_keys(table: Mapping[str, Any], known: Collection[str], origin: str) -> None:
    for key in table:
        if key not in known:
            raise RuleError(f"{origin}: unknown key `{key}`. {did_you_mean(key, known)}")


def read_rule_tables(
    document: Mapping[str, Any], kind: str, origin: str, keys: Collection[str]
) -> tuple[Rule, ...]:
    """The rules in the tables `[kind.NAME]`."""
    rules = []
    for name, table in section(document, kind, origin).items():
        place = f"{origin}, rule {name}"
        if not isinstance(table, dict):
            raise RuleError(f"{place}: a rule is a table. Write [{kind}.NAME], and `cypher` below.")
        check_keys(table, keys, place)
        cypher, weight, top_k = table.get("cypher"), table.get("weight", 1), table.get("top_k")
        if not isinstance(cypher, str):
            raise RuleError(f'{place}: it needs its query as text: cypher = "MATCH … RETURN x, y".')
        if type(weight) not in (int, float) or not 0 < weight < 1e12:
            raise RuleError(f"{place}: `weight` must be a number above 0, not {described(weight)}.")
        if top_k is not None and (type(top_k) is not int or not 0 < top_k < 2**31):
            raise RuleError(
                f"{place}: `top_k` must be a whole number above 0, not {described(top_k)}."
            )
        rules.append(Rule(name, cypher, float(weight), top_k, place, parse_query(cypher, place)))
    return tuple(rules)


def _settings(table: Mapping[str, Any], origin: str) -> Settings:
    try:
        settings = Settings().override(table, f"{origin}, [run]: ")
    except FasterPolarsError as error:
        raise RuleError(str(error)) from None
    # Other names are checked when a run starts, against the table of matchers.
    if settings.matcher is not None and ":" in settings.matcher:
        raise RuleError(
            f"{origin}, [run]: `matcher` cannot be `{settings.matcher}`. A rule file never runs "
            "code: pass it with --matcher, or from Python."
        )
    return settings
