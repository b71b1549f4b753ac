"""Taking a query out of `apoc.periodic.iterate`, which only runs it in batches."""

import re

_TEXT = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ITERATE = re.compile(
    rf"(?:\s|//[^\n]*\n)*CALL\s+apoc\.periodic\.iterate\s*\(\s*({_TEXT})\s*,\s*({_TEXT})",
    re.I | re.S,
)
_LAST_RETURN = re.compile(r"(?<![.\w])RETURN\b(?!.*(?<![.\w])RETURN\b)", re.I | re.S)


def unwrapped(text: str) -> str:
    """Its two statements as one query. Lines keep their numbers, for error messages."""
    if not (call := _ITERATE.match(text)):
        return text
    first, second = (re.sub(r"""\\(["'\\])""", r"\1", each[1:-1]) for each in call.groups())
    gaps = text[: call.start(1) + 1], text[call.end(1) - 1 : call.start(2) + 1]
    before, between = (re.sub(r"[^\n]", " ", each) for each in gaps)
    return before + _LAST_RETURN.sub("WITH  ", first) + between + second
