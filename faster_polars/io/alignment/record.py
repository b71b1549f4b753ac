"""An alignment as the run prints it, and as the `graph.toml` that a result keeps."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from faster_polars.graph.table import Table
from faster_polars.io.alignment.properties import Feeds
from faster_polars.io.alignment.sample import local_name
from faster_polars.io.databases.address import Address
from faster_polars.io.folder import file_names

_HEADER = """\
# The lists, with their columns lined up. To change that, edit this file and give it as GRAPH.
# Columns with one name are one property. `rename` gives a column another name, `join` makes a
# column of several, and `drop = ["…"]` leaves columns out. Paths start at this file's folder.
"""


@dataclass(frozen=True)
class Alignment:
    """`mapping` is shaped like `graph.toml`. `inputs` has each list's place, or else its table."""

    properties: dict[str, Feeds]
    mapping: dict[str, Any]
    inputs: dict[str, Path | Address | Table]

    def __str__(self) -> str:
        shared = {name: feeds for name, feeds in self.properties.items() if len(feeds) > 1}
        lines = [f"Lined up the columns of {', '.join(self.inputs)}:"]
        width = max((len(local_name(name)) for name in shared), default=0)
        for name, feeds in shared.items():
            cells = (f"{source}: {_shown(parts)}" for source, parts in feeds.items())
            lines.append(f"  {local_name(name):<{width}}  <-  {' | '.join(cells)}")
        for source in self.inputs:
            used = {part for feeds in shared.values() for part in feeds.get(source, ())}
            own = [
                _shown(feeds[source]) + (f" (as {name})" if feeds[source] != (name,) else "")
                for name, feeds in self.properties.items()
                if source in feeds and feeds[source][0] not in used
            ]
            lines += [f"  Only in {source}: {', '.join(own)}"] if own else []
        return "\n".join(lines)

    def within(self, archive: Path, folder: Path) -> "Alignment":
        """The same lists as files of the archive that was unpacked to this folder."""
        tables = {
            name: self.mapping["tables"][name] | {"table": path.relative_to(folder).as_posix()}
            for name, path in self.inputs.items()
            if isinstance(path, Path)
        }
        inputs: dict[str, Path | Address | Table] = dict.fromkeys(tables, archive)
        return Alignment(self.properties, self.mapping | {"tables": tables}, inputs)

    def in_bucket(self, bucket: str, folder: Path) -> "Alignment":
        """The same lists as objects of the bucket that was downloaded to this folder."""
        inputs: dict[str, Path | Address | Table] = {
            name: Address("s3", f"{bucket}/{path.relative_to(folder).as_posix()}")
            for name, path in self.inputs.items()
            if isinstance(path, Path)
        }
        return Alignment(self.properties, self.mapping, inputs)

    def write(self, draft: Path, folder: Path) -> None:
        """Write `graph.toml`, and the lists that have no file, in a draft of the folder."""
        sections = [_HEADER]
        stems = file_names([[name] for name in self.inputs])
        for (name, given), stem in zip(self.inputs.items(), stems, strict=True):
            own = self.mapping["tables"][name]
            if isinstance(given, Path):
                path = _from_folder(given, folder)
            elif isinstance(given, Address):
                path = _from_folder(given.path, folder) if given.path else given.url_to_keep
                own = own | ({"table": given.table} if given.table else {})
            else:
                path = f"lists/{stem}.parquet"
                (draft / "lists").mkdir(exist_ok=True)
                given.frame().write_parquet(draft / path)
            keys = {"path": path} | own
            sections.append(f"[tables.{_key(name)}]\n{toml_lines(keys)}")
        sections += [f"[[nodes]]\n{toml_lines(node)}" for node in self.mapping["nodes"]]
        (draft / "graph.toml").write_text("\n".join(sections), encoding="utf-8")


def toml_lines(keys: Mapping[str, Any]) -> str:
    return "".join(f"{_key(key)} = {_value(value)}\n" for key, value in keys.items())


def _shown(parts: tuple[str, ...]) -> str:
    return " + ".join(map(local_name, parts))


def _from_folder(path: Path, folder: Path) -> str:
    """A relative path lets the files and the result move together."""
    path, folder = path.parent.resolve() / path.name, folder.resolve()
    if path.parts[:2] != folder.parts[:2]:
        return path.as_posix()
    relative = Path(os.path.relpath(path, folder)).as_posix()
    return f"./{relative}" if relative.startswith("~") else relative


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(k)} = {_value(v)}" for k, v in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
