"""Where a table is. An address prints without its login and options, so messages may show it."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal
from urllib.parse import quote, unquote, urlencode

from faster_polars.core.errors import GraphError, without_password

_POSTGRES = re.compile(r"(?i)\s*(jdbc:)?postgres(ql)?(\+\w+)?://")
_HOST = r"(?:[\w.%-]*|\[[\da-fA-F:.]+\])(?::\d{1,5})?"
_AFTER_LOGIN = re.compile(rf"({_HOST}(?:,{_HOST})*(?:/[^?#@/]*)?)(?:\?(\w+=[^#]*))?(?:#([^@]*))?")
_SECRETS = ("password", "sslpassword", "oauth_client_secret")
_SQLITE_SUFFIXES = (".sqlite", ".sqlite3", ".db")
_SQLITE_SIGNATURE = b"SQLite format 3\0"
#: The tables that outputs go to, unless their addresses name others.
ROWS, ENTITIES = "resolved_rows", "resolved_entities"
#: The secrets that `hide_password` took out of a URL, by what it left.
_hidden: dict[str, dict[str, str]] = {}


@dataclass(frozen=True)
class Address:
    """`location` is a path or a bare URL. `options` are libpq's, with the login among them."""

    kind: Literal["postgresql", "sqlite", "s3", "delta"]
    location: str
    table: str | None = None
    options: Mapping[str, str] = field(default_factory=dict, repr=False, hash=False)

    def __str__(self) -> str:
        if self.table is None:
            return self.location
        return f"{self.location}, {'the query' if is_query(self.table) else f'table {self.table}'}"

    @property
    def has_tables(self) -> bool:
        return self.kind in ("postgresql", "sqlite")

    @property
    def path(self) -> Path | None:
        return Path(self.location) if self.kind in ("sqlite", "delta") else None

    @property
    def as_path(self) -> Path:
        """A path that ends in the table's name, for naming a list."""
        place = os.path.abspath(self.location) if self.path else self.location.partition(":/")[2]
        name = "query" if self.table and is_query(self.table) else self.table
        return Path(place, name or "") if self.has_tables else Path(place.removesuffix(".delta"))

    @property
    def database(self) -> "Address":
        return replace(self, table=None)

    @property
    def secrets(self) -> list[str]:
        return [self.options[name] for name in _SECRETS if name in self.options]

    def url(self, *without: str) -> str:
        """The location with its options, but for these."""
        kept = {name: value for name, value in self.options.items() if name not in without}
        return self.location + (f"?{urlencode(kept, quote_via=quote)}" if kept else "")

    @property
    def url_to_keep(self) -> str:
        return self.url("user", *_SECRETS)


def is_query(table: str) -> bool:
    return re.match(r"(?i)[\s(]*(select|with)\s", table) is not None


def address_of(source: object, folder: Path = Path()) -> Address | None:
    """The address in a path or URL, unless it is a plain file's. Paths start at the `folder`."""
    if not isinstance(source, str | os.PathLike) or "\0" in (text := os.fspath(source)):
        return None
    if url := _of_url(text):
        return url
    path, table = _path_and_table(text, folder)
    if is_sqlite(path):
        return Address("sqlite", str(path), table)
    is_delta = table is None and os.path.isdir(path / "_delta_log")
    return Address("delta", str(path)) if is_delta else None


def output_at(target: str | os.PathLike[str], default_table: str) -> Address | Path:
    """Where an output goes. It need not exist: its suffix then says what it is."""
    address, text = address_of(target), os.fspath(target)
    if address is None:
        if re.match(r"(?!sqlite:///)[a-zA-Z][a-zA-Z0-9+]+://", text):
            raise GraphError(
                f"{without_password(text).partition('?')[0]}: cannot write there. Name a file, or "
                "a URL that starts with postgresql:// or s3://."
            )
        path, table = _path_and_table(text, Path())
        if path.suffix.lower() in _SQLITE_SUFFIXES:
            address = Address("sqlite", str(path), table)
        elif path.suffix.lower() == ".delta" and table is None:
            address = Address("delta", str(path))
        else:
            return Path(target)
    return replace(address, table=address.table or default_table) if address.has_tables else address


def hide_password(argument: str) -> str:
    """Take the password out of a command line's URL, so that no message can repeat it."""
    flag, equals, url = argument.partition("=") if argument[:2] == "--" else ("", "", argument)
    if not _POSTGRES.match(url):
        return argument
    try:
        address = _of_postgres(url)
    except GraphError:
        return flag + equals + without_password(url)
    if not address.secrets:
        return argument
    url = address.url(*_SECRETS) + (f"#{quote(address.table)}" if address.table else "")
    _hidden[url] = dict(address.options)
    return flag + equals + url


def is_sqlite(path: Path) -> bool:
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False
    with path.open("rb") as file:
        return file.read(len(_SQLITE_SIGNATURE)) == _SQLITE_SIGNATURE


def _path_and_table(text: str, folder: Path) -> tuple[Path, str | None]:
    text = os.path.expanduser(text.removeprefix("sqlite:///"))
    for mark in () if os.path.exists(folder / text) else re.finditer("#", text):
        path = folder / text[: mark.start()]
        if path.suffix.lower() in _SQLITE_SUFFIXES or is_sqlite(path):
            return path, text[mark.end() :] or None
    return folder / text, None


def _of_url(text: str) -> Address | None:
    if _POSTGRES.match(text):
        return _of_postgres(text)
    if not re.match("(?i)s3a?://", text):
        return None
    if not re.match(r"[\w.-]+(/|$)", place := text.partition("://")[2]):
        raise GraphError(
            f"{without_password(text)}: write the URL as s3://BUCKET/KEY. The keys go in "
            "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and a server in AWS_ENDPOINT_URL."
        )
    return Address("s3", f"s3://{place.rstrip('/')}")


def _of_postgres(text: str) -> Address:
    """A password may hold `@`, `/`, `?` and `#` as typed, which libpq would take for the host."""
    rest = text.strip().partition("://")[2]
    for start in (0, *(mark.end() for mark in re.finditer("@", rest))):
        if match := _AFTER_LOGIN.fullmatch(rest, start):
            break
    else:
        raise GraphError(
            f"{without_password(text)}: write the URL as postgresql://HOST:PORT/DATABASE. The "
            "login goes in PGUSER and PGPASSWORD, or in ~/.pgpass."
        )
    place, query, table = match.groups("")
    login = zip(("user", "password"), rest[: max(start - 1, 0)].partition(":")[::2], strict=True)
    pairs = [*login, *(each.partition("=")[::2] for each in query.split("&"))]
    options = {name: unquote(value) for name, value in pairs if value} | _hidden.get(text, {})
    return Address("postgresql", f"postgresql://{place}", unquote(table) or None, options)
