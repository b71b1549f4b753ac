"""A live database: its address and login, its transactions, and its failures as one-line errors."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any
from urllib.parse import unquote

from faster_polars.core.errors import GraphError, missing_extra, without_password

_SCHEME = r"(?i:(?:neo4j|bolt)(?:\+s|\+ssc)?://)"
_URL = re.compile(
    rf"({_SCHEME})(?:(.*)@)?((?:[\w.-]+|\[[\da-fA-F:.]+\])(?::\d{{1,5}})?)(?:/([\w.-]*))?", re.S
)
#: The nodes or relationships in one query.
BATCH = 10_000
#: Runs a query with some parameters, and returns its rows.
Query = Callable[..., list[Any]]


def is_database(source: Any) -> bool:
    return isinstance(source, str) and re.match(_SCHEME, source) is not None


def login_to_environment(argument: str) -> str:
    """Move a login out of a command line's URL, so that no message can repeat it."""
    if not is_database(argument) or "@" not in argument:
        return argument
    login = argument.partition("://")[2].rpartition("@")[0].partition(":")[::2]
    for name, value in zip(("NEO4J_USERNAME", "NEO4J_PASSWORD"), login, strict=True):
        if value:
            os.environ[name] = unquote(value)
    return without_password(argument)


def import_driver_alone() -> None:
    """Keep the driver from importing pandas and Arrow, which takes longer than a small run.

    It then cannot send their values, so this is only for a process that is all ours.
    """
    hidden = [name for name in ("pandas", "pyarrow") if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    with suppress(ImportError):
        import_module("neo4j")
    for name in hidden:
        del sys.modules[name]


def quoted(name: str) -> str:
    """A label, type or property as an identifier. Cypher expands `\\u0060` before it parses."""
    return "`" + name.replace("\\u", "\\u005Cu").replace("`", "``") + "`"


@dataclass(frozen=True)
class Database:
    """It prints as its URL, without the login."""

    server: str
    name: str | None
    username: str
    password: str | None = field(repr=False)

    @classmethod
    def at(cls, url: str) -> "Database":
        if not (match := _URL.fullmatch(url)):
            raise GraphError(
                f"{without_password(url).partition('?')[0]}: write a database's URL as "
                "neo4j://HOST:PORT or neo4j://HOST:PORT/DATABASE, with no options. The login goes "
                "in NEO4J_USERNAME and NEO4J_PASSWORD."
            )
        scheme, login, host, name = match.groups("")
        username, _, password = login.partition(":")
        return cls(
            scheme.lower() + host,
            name or os.environ.get("NEO4J_DATABASE") or None,
            unquote(username) or os.environ.get("NEO4J_USERNAME") or "neo4j",
            unquote(password) or os.environ.get("NEO4J_PASSWORD"),
        )

    def __str__(self) -> str:
        return f"{self.server}/{self.name}" if self.name else self.server

    @contextmanager
    def session(self, writes: bool = False) -> Iterator["Session"]:
        try:
            import neo4j
        except ImportError:
            raise missing_extra("Reading Neo4j", "neo4j") from None
        import logging

        from neo4j.exceptions import DriverError, Neo4jError

        # The driver logs what it then raises, and Python prints a log that nobody handles.
        if not (log := logging.getLogger("neo4j")).handlers:
            log.addHandler(logging.NullHandler())
        login = None if self.password is None else (self.username, self.password)
        is_connected = False
        try:
            with neo4j.GraphDatabase.driver(
                self.server, auth=login, telemetry_disabled=True, notifications_min_severity="OFF"
            ) as driver:
                mode = neo4j.WRITE_ACCESS if writes else neo4j.READ_ACCESS
                with driver.session(database=self.name, default_access_mode=mode) as inner:
                    session = Session(inner)
                    session.query("RETURN 1")
                    is_connected = True
                    yield session
        except (DriverError, Neo4jError) as error:
            raise GraphError(f"{self}: {self._explain(error, is_connected, writes)}") from None
        except (ValueError, OverflowError) as error:
            if is_connected:
                raise
            raise GraphError(f"{self}: {self._explain(error, False, writes)}") from None

    def _explain(self, error: Exception, is_connected: bool, writes: bool) -> str:
        from neo4j.exceptions import AuthError, Neo4jError, ServiceUnavailable, SessionExpired

        code = (error.code or "") if isinstance(error, Neo4jError) else ""
        cause = str(getattr(error, "message", None) or error).strip().split("\n")[0][:200]
        cause = cause.replace(self.password, "…") if self.password else cause
        again = "Run the command again" + (": what was written is safe to repeat." * writes or ".")
        if isinstance(error, AuthError) or code.endswith("AuthenticationRateLimit"):
            if self.password is None:
                return "the server wants a login. Set NEO4J_USERNAME and NEO4J_PASSWORD."
            return "the server refused the login. Check NEO4J_USERNAME and NEO4J_PASSWORD."
        if code.endswith("DatabaseNotFound"):
            return "the server has no such database. Check the URL's end, and NEO4J_DATABASE."
        if writes and re.search("ReadOnly|NotALeader|Forbidden|(?i:write service)", code + cause):
            return (
                "the database is read-only for this login. Name a writable one (in a cluster, "
                "with neo4j://), or keep the result with --out."
            )
        if re.search("OutOfMemory|MemoryLimit", code):
            return f"the server ran out of memory ({cause}). Take a part, with --scope or --where."
        if not is_connected and not code:
            return (
                f"cannot connect ({cause}). Check that Neo4j runs there, and whether it wants "
                "encryption (neo4j+s://)."
            )
        if isinstance(error, ServiceUnavailable | SessionExpired) or "Terminated" in code:
            return f"the connection was lost. {again}"
        if code.startswith("Neo.TransientError"):
            return f"the server gave up ({cause}). {again}"
        if code.endswith("SyntaxError"):
            return f"the request failed ({cause}). Neo4j 5.26 or later is needed."
        return f"the request failed: {cause}"


class Session:
    def __init__(self, inner: Any) -> None:
        self._inner = inner

    def query(self, text: str, /, **parameters: Any) -> list[Any]:
        """Run a query in a transaction of its own."""
        return list(self._inner.run(text, parameters))

    @contextmanager
    def transaction(self) -> Iterator[Query]:
        """All of its queries take effect, or none."""
        with self._inner.begin_transaction() as transaction:
            yield lambda text, /, **parameters: list(transaction.run(text, parameters))

    @property
    def version(self) -> frozenset[str]:
        """Stands for the database's last commit, as of the last query."""
        return frozenset(self._inner.last_bookmarks().raw_values)
