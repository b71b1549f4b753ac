"""Turning the place where parsing stopped into a message that names the cause."""

import re
from collections.abc import Iterable
from dataclasses import replace
from difflib import get_close_matches

from faster_polars.core.errors import RuleError
from faster_polars.rules.syntax import Place

_CLAUSES = "A rule has MATCH, WHERE, WITH, UNWIND, UNION and RETURN."
_UNSUPPORTED = {
    r"(ALL)?SHORTEST(PATHS?)?": "Write a path with bounds, as in `(x)-[*1..3]-(y)`.",
    r"apoc\.periodic\.\w+": "Use the query that it runs as the rule.",
    r"CALL(?!\s*[({])|YIELD": f"No procedure is run. {_CLAUSES}",
    r"LOAD\s+CSV|USE": _CLAUSES,
    r"LIKE": "Use CONTAINS, STARTS WITH, ENDS WITH or `=~`.",
    r"BETWEEN": "Write `low <= value <= high`.",
    r"NOT\s+(IN|CONTAINS|STARTS|ENDS)": "Put NOT in front, as in `NOT age IN [1, 2]`.",
    r"NULLS": "Missing values always come last.",
}
# A pattern for the text before the place where parsing stopped, one for after it, and the message.
_COMMON_MISTAKES = [
    (r"\bIN\s*\([^()]*", ",", "a list goes in square brackets, as in `IN [1, 2]`."),
    (r"[(\[]\s*\w*\s*:", r"[*%]", "for any label or type, leave it out, as in `(x)`."),
    (r"", "[‘’“”]", "this is a typographic quote. Write text between plain quotes: 'Ann'."),
]
_SYMBOLS = {
    "'": "this text has no closing quote.",
    '"': "this text has no closing quote.",
    "`": "this name has no closing back-quote.",
    "==": "`==` is not an operator. Write `=`.",
    "&&": "`&&` is not an operator. Write AND.",
    "||": "`||` is not an operator here. Write OR, or `+` to join text.",
}
_SPELLED = {
    "RPAR": "`)`",
    "RSQB": "`]`",
    "RBRACE": "`}`",
    "LPAR": "`(`",
    "COLON": "`:`",
    "COMMA": "`,`",
    "MINUS": "`-`",
    "NAME": "a name",
}
_KEYWORDS = ["MATCH", "WHERE", "WITH", "RETURN", "UNION", "AND", "OR", "AS", "ASC", "DESC"]


def explain_syntax_error(place: Place, expected: Iterable[str]) -> RuleError:
    """`place` is where the parser stopped, and `expected` names the tokens it could take."""
    text, start, expected = place.text, place.start, set(expected)
    # A keyword that we do not know parses as a name, so the parser may stop just after it.
    before = re.search(r"(?<![.\w`:])\w+\s*$", text[max(0, start - 40) : start])
    for at in (start, start - len(before[0]) if before else start):
        for pattern, advice in _UNSUPPORTED.items():
            if match := re.compile(rf"({pattern})\b", re.I).match(text, at):
                name = " ".join(match[0].upper().split())
                marked = replace(place, start=at, end=match.end())
                return marked.error(f"{name} is not supported. {advice}")
    for behind, ahead, message in _COMMON_MISTAKES:
        match = re.compile(ahead, re.I).match(text, start)
        if match and re.search(rf"(?:{behind})\Z", text[max(0, start - 200) : start], re.I):
            return replace(place, end=match.end()).error(message)
    if text[start - 1 : start + 1] in _SYMBOLS:
        start -= 1
    word = re.match(r"\w+|==|&&|\|\||\.\.|\S", text[start:])
    place = replace(place, start=start, end=start + (word.end() if word else 0))
    if word and word[0] in _SYMBOLS:
        return place.error(_SYMBOLS[word[0]])
    keywords = [keyword for keyword in _KEYWORDS if keyword in expected]
    if word and (close := get_close_matches(word[0].upper(), keywords, n=1)):
        advice = f"Did you mean {close[0]}?"
    elif "NUMBER" in expected:
        advice = "Expected a value."
    else:
        symbols = [name for name in _SPELLED if name in expected]
        if "AND" in expected:
            symbols = [name for name in symbols if name.startswith("R")]
        options = [_SPELLED[name] for name in symbols] + keywords
        advice = f"Expected {' or '.join(options) or 'an operator'}."
    found_text = f"unexpected `{word[0][:40]}`" if word else "the text ends too early"
    return place.error(f"syntax error: {found_text}. {advice}")
