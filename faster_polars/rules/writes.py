"""The write that ends a query. It is never run, and so is read only as text."""

import re
from dataclasses import replace

from faster_polars.rules.syntax import Place

_NOT_CODE = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|//[^\n]*|/\*.*?\*/""", re.S)
_CALL = re.compile(r"\bCALL\s*(\([^()]*\)\s*)?\{", re.I)
_WRITE = re.compile(r"(?<![.\w])(CREATE|MERGE|SET|DELETE|REMOVE|apoc\.(refactor|merge))\b", re.I)
_OPTIONAL_WHERE = re.compile(r"\bOPTIONAL\s+MATCH\s*[^A-Za-z]*\bWHERE\b", re.I)
#: A condition that only keeps two nodes apart, as every pair's are.
_TWO_NODES = re.compile(
    r"(?i)\b(WHERE|CASE\s+WHEN)\s+(\w+\s*<>\s*\w+|(element)?id\(\w+\)\s*[<>]+\s*(element)?id\(\w+\))"
    r"(?=\s*(\]|THEN\s*\[\w|MERGE\b|CREATE\b))"
)
_NEXT_CLAUSE = re.compile(r"(?<![.\w])(CREATE|MERGE|SET|DELETE|REMOVE|WITH|RETURN|YIELD)\b", re.I)


def code_of(write: Place) -> str:
    """Its text, with blanks for quoted text and comments."""
    return _NOT_CODE.sub(lambda match: " " * len(match[0]), write.text[write.start : write.end])


def whole_write(write: Place, start: int) -> Place:
    """A write begins at the `CALL { … }` around it, if another write follows that block.

    The patterns in such a block choose no rows. In a last block, they are part of the rule.
    `start` is where the query's first clause begins.
    """
    code = code_of(replace(write, start=start))
    outer = _outside_brackets(code)
    for call in _CALL.finditer(code, 0, write.start - start):
        end = outer.find("}", call.end())
        if start + end > write.start and _WRITE.search(code, end):
            return replace(write, start=start + call.start())
    return write


def parts_of(write: Place) -> tuple[str, str]:
    """The code of the first write, and that of all. Conditions that choose the pairs are errors."""
    code = _TWO_NODES.sub("", code_of(write))
    end = _NEXT_CLAUSE.search(code, len(code) - len(code.lstrip("DETACHdetach ")) + 7)
    first = code[: end.start() if end else None]
    deciding = _OPTIONAL_WHERE.sub("", _outside_brackets(code))
    if not re.search(r"(?i)\bDELETE\b", deciding):  # Else inner conditions only pick what to keep.
        deciding = code
    is_link = re.match(r"(?i)(MERGE|CREATE)\b.*\]\s*-|CALL\s+apoc", first, re.S)
    if re.search(r"(?i)\bUNION\b|^FOREACH\b[^|]*\b(CASE|WHERE)\b", deciding) or (
        re.search(r"(?i)\bWHERE\b", deciding) and not is_link
    ):
        raise write.error(
            "a write is never run, and what follows this one also chooses the pairs. Remove the "
            "write, put the conditions in WHERE, and end with the pair, as in `RETURN x, y`."
        )
    return first, code


def _outside_brackets(code: str) -> str:
    """With blanks for all that is inside brackets of any kind."""
    kept, depth = [], 0
    for character in code:
        depth -= character in ")]}" and depth > 0
        kept.append(" " if depth else character)
        depth += character in "([{"
    return "".join(kept)
