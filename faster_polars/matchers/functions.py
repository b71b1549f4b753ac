"""A user's own matcher: finding it by name, and telling when it has changed."""

import dis
import importlib
import os
import re
import sys
from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal
from functools import partial, reduce
from itertools import pairwise
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType
from typing import Any

from faster_polars.core.errors import MatcherError, did_you_mean
from faster_polars.matchers.protocol import Matcher

_PLAIN = (bool, int, float, str, bytes, type(None), Decimal, date, timedelta, PurePath)
_CONSTANTS = (*_PLAIN, re.Pattern, tuple, list, dict, set, frozenset)
_CHANGING = {"add", "append", "clear", "discard", "extend", "insert", "pop", "popitem", "remove"}
_CHANGING |= {"setdefault", "update"}


def import_function(name: str) -> Matcher:
    """`module:function`, from the working folder or the environment; or `file.py:function`."""
    place, _, attribute = name.rpartition(":")
    folder, module_name = os.getcwd(), place
    if place.endswith(".py"):
        folder, module_name = os.path.split(os.path.abspath(place).removesuffix(".py"))
    if folder not in sys.path:
        sys.path.insert(0, folder)
    importlib.invalidate_caches()
    try:
        module = importlib.import_module(module_name)
    except (Exception, SystemExit) as error:
        raise MatcherError(
            f"--matcher {name}: cannot import `{place}`: {type(error).__name__}: {error}. "
            "The module must be in the working folder or installed, and run without error."
        ) from error
    try:
        function: Any = reduce(getattr, attribute.split("."), module)
    except AttributeError:
        known = (key for key, value in vars(module).items() if callable(value) and key[0] != "_")
        advice = did_you_mean(attribute, known)
        raise MatcherError(f"--matcher {name}: `{place}` has no `{attribute}`. {advice}") from None
    if not callable(function):
        raise MatcherError(f"--matcher {name}: `{attribute}` is not a function. Name one.")
    matcher: Matcher = function
    return matcher


def name_of(matcher: Any) -> str:
    named = matcher.func if isinstance(matcher, partial) else matcher
    named = named if hasattr(named, "__qualname__") else type(named)
    return f"{named.__module__}:{named.__qualname__}"


def identity_of(matcher: Any) -> bytes:
    """Its `identity` attribute, or else its name, its code and the constants that it reads."""
    if (declared := getattr(matcher, "identity", None)) is not None:
        return str(declared).encode()
    return repr([name_of(matcher), *_traits(matcher, set())]).encode()


def _traits(value: Any, seen: set[int]) -> Iterator[Any]:
    if isinstance(value, _PLAIN):
        yield value
    elif isinstance(value, tuple | frozenset | set):
        for item in value if isinstance(value, tuple) else sorted(value, key=repr):
            yield from _traits(item, seen)
    elif id(value) not in seen:
        seen.add(id(value))
        for part in _parts(value, is_root=len(seen) == 1):
            yield from _traits(part, seen)


def _parts(value: Any, is_root: bool) -> list[Any]:
    """What decides a callable's behaviour, leaving out state that it changes, such as a count."""
    if isinstance(value, list | dict):
        return list(value.items() if isinstance(value, dict) else value)
    if isinstance(value, re.Pattern):
        return [value.pattern, value.flags]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, partial):
        return [value.func, value.args, tuple(sorted(value.keywords.items()))]
    if isinstance(value, FunctionType):
        code, cells = value.__code__, value.__closure__ or ()
        read = {name: value.__globals__.get(name) for name in _names(code, "LOAD_GLOBAL")}
        read |= {
            name: cell.cell_contents for name, cell in zip(code.co_freevars, cells, strict=True)
        }
        changed = _names(code, "STORE_GLOBAL") | _names(code, "STORE_DEREF") | _filled(code)
        own = [
            each
            for name, each in sorted(read.items())
            if name not in changed
            and (
                name in code.co_freevars
                or isinstance(each, _CONSTANTS)
                or getattr(each, "__module__", value.__module__) == value.__module__
            )
        ]
        last = reversed(code.co_varnames[: code.co_argcount])
        defaults = dict(zip(last, reversed(value.__defaults__ or ()), strict=False))
        defaults |= value.__kwdefaults__ or {}
        return [code, *(each for each in defaults.items() if each[0] not in changed), *own]
    if callable(value) and hasattr(value, "__wrapped__"):  # Such as a helper under `lru_cache`.
        return [value.__wrapped__]
    if isinstance(value, MethodType) or (is_root and callable(value)):
        owner = value.__self__ if isinstance(value, MethodType) else value
        methods = [each for each in vars(type(owner)).values() if isinstance(each, FunctionType)]
        codes = [each.__code__ for each in methods if each.__name__ != "__init__"]
        changed = set().union(*(_names(each, "STORE_ATTR") | _filled(each) for each in codes))
        state = sorted(getattr(owner, "__dict__", {}).items())
        return [*methods, *(each for name, each in state if name not in changed)]
    return []


def _names(code: CodeType, operation: str) -> set[str]:
    names = {each.argval for each in dis.get_instructions(code) if each.opname == operation}
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return names.union(*(_names(each, operation) for each in inner))


def _filled(code: CodeType) -> set[str]:
    """The names of containers that the code changes, as in `log.append(…)` or `memo[key] = …`."""
    steps = [each for each in dis.get_instructions(code) if each.opname != "EXTENDED_ARG"]
    loads = [
        each
        for each in steps
        if each.opname.startswith("LOAD_") and each.opcode not in dis.hasconst
    ]
    names = {
        owner.argval
        for owner, method in pairwise(steps)
        if method.opname in ("LOAD_ATTR", "LOAD_METHOD") and method.argval in _CHANGING
    }
    # An assignment's target starts where its container's name does.
    targets = {_start(each) for each in steps if each.opname in ("STORE_SUBSCR", "DELETE_SUBSCR")}
    names |= {each.argval for each in loads if _start(each) in targets - {None}}
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return names.union(*map(_filled, inner))


def _start(step: dis.Instruction) -> tuple[int | None, int] | None:
    at = step.positions
    return None if at is None or at.col_offset is None else (at.lineno, at.col_offset)
