"""Parsing rules and conditions into syntax trees."""

import sys
import unicodedata
import zlib
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import lark
from lark import UnexpectedCharacters, UnexpectedInput
from lark.exceptions import VisitError
from platformdirs import user_cache_path

from faster_polars.core import limits
from faster_polars.rules.builder import Builder
from faster_polars.rules.clauses import Statement
from faster_polars.rules.syntax import Expr, Place
from faster_polars.rules.syntax_errors import explain_syntax_error
from faster_polars.rules.wrappers import unwrapped


def parse_query(text: str, origin: str) -> tuple[Statement, ...]:
    return tuple(_parse(unwrapped(text), origin, "query"))


def parse_condition(text: str, origin: str) -> Expr:
    condition: Expr = _parse(text, origin, "condition")
    return condition


def parse_ordering(text: str, origin: str) -> tuple[tuple[Expr, bool], ...]:
    """The keys of an ORDER BY, each with whether it descends."""
    return tuple(_parse(text, origin, "ordering"))


def _parse(text: str, origin: str, start: str) -> Any:
    if len(text) > limits.RULE_FILE_BYTES:
        raise Place(origin, text).error(
            f"the text is longer than {limits.RULE_FILE_BYTES:,} characters, the limit."
        )
    text = unicodedata.normalize("NFC", text)
    try:
        return Builder(origin, text).transform(load_parser().parse(text, start))
    except UnexpectedInput as error:
        token = getattr(error, "token", None)
        at_end = token is not None and token.type == "$END"
        position = len(text.rstrip()) if at_end else error.pos_in_stream or 0
        characters = isinstance(error, UnexpectedCharacters)
        expected = getattr(error, "allowed" if characters else "accepts", None) or ()
        raise explain_syntax_error(Place(origin, text, position, position), expected) from None
    except VisitError as error:
        raise error.orig_exc from None


@cache
def load_parser() -> lark.Lark:
    grammar = Path(__file__).with_name("grammar.lark").read_text("utf-8")
    starts = ["query", "condition", "ordering"]
    build = partial(lark.Lark, grammar, parser="lalr", start=starts, propagate_positions=True)
    # Lark rebuilds a stale or damaged cache. A file per version keeps installations from competing.
    version = zlib.crc32(f"{grammar}{lark.__version__}{sys.version_info[:2]}".encode())
    with suppress(OSError):
        folder = user_cache_path("faster-polars", ensure_exists=True)
        return build(cache=str(folder / f"grammar-{version:08x}.cache"))
    return build()
