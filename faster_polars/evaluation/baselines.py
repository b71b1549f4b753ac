"""A baselines file: the figures that runs must keep. Paths in it start at its own folder."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from faster_polars.core.errors import FasterPolarsError, did_you_mean

FORMAT_VERSION = 1
# The guarded figures, each with +1 if higher is better and -1 if lower is.
GUARDED = {"recall": 1, "comparisons": -1, "f1": 1}
_DECIMALS = 6
_DEFAULT = "default"
_NUMBER = ((int, float, type(None)), "a number")
_TEXT = ((str,), "text")
_KEYS: dict[str, tuple[tuple[type, ...], str]] = {
    **dict.fromkeys(["set", "rules", "matcher", "truth"], _TEXT),
    **dict.fromkeys(GUARDED, _NUMBER),
    "tolerance": ((int, float), "a number"),
    "settings": ((dict,), "an object"),
}

Figures = Mapping[str, float | None]


@dataclass(frozen=True)
class Baseline:
    """`set` is a public set's name or a graph's path. A figure of None is not guarded.

    Without `rules` they are suggested, and without `matcher` the rules choose it. `tolerance` is
    the share of a figure by which it may move and count as unchanged.
    """

    set: str
    rules: str | None = None
    matcher: str | None = None
    figures: Figures = field(default_factory=dict)
    truth: str | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    tolerance: float = 0

    @property
    def title(self) -> str:
        name = Path(self.rules or self.set).stem
        return f"{name} ({self.matcher or _DEFAULT})"

    def measured(self, figures: Figures) -> Figures:
        """The figures to record for this entry. The oracle's F1 follows from its recall."""
        kept: dict[str, float | None] = {}
        for name in GUARDED:
            if name in self.figures or name != "f1" or self.matcher != "oracle":
                value = None if self.figures.get(name, 0) is None else figures[name]
                kept[name] = value and round(value, _DECIMALS)
        return kept

    def changes(self, figures: Figures) -> dict[str, float]:
        """The change in each guarded figure that moved past the tolerance. Positive is better."""
        return {
            name: GUARDED[name] * (new - old)
            for name, new in self.measured(figures).items()
            if new is not None
            and (old := self.figures.get(name)) is not None
            and abs(new - old) > self.tolerance * old
        }


def own_baselines() -> Path:
    """The project's baselines: a wheel carries them, and a checkout has them in `data/`."""
    bundled = Path(__file__).with_name("bundled")
    return (bundled if bundled.is_dir() else Path(__file__).parents[2]) / "data" / "baselines.json"


def read_baselines(path: Path) -> list[Baseline]:
    try:
        document = json.loads(path.read_bytes(), parse_constant=str)
    except OSError as error:
        raise FasterPolarsError(f"{path}: cannot be read ({error.strerror}).") from None
    except (ValueError, RecursionError) as error:
        raise FasterPolarsError(f"{path}: this is not valid JSON: {error}.") from None
    entries = document.get("entries") if isinstance(document, dict) else None
    if not isinstance(entries, list) or not entries:
        raise FasterPolarsError(
            f'{path}: there are no entries. Write {{"format_version": {FORMAT_VERSION}, '
            '"entries": [{"set": …, "rules": …, "matcher": …}]}.'
        )
    if (version := document.get("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise FasterPolarsError(
            f"{path}: format_version is {version!r}, and this release reads {FORMAT_VERSION}. "
            "Upgrade faster-polars."
        )
    return [_baseline(entry, f"{path}, entry {n}") for n, entry in enumerate(entries, 1)]


def _baseline(entry: Any, where: str) -> Baseline:
    if not isinstance(entry, dict) or "set" not in entry:
        raise FasterPolarsError(f"{where}: an entry needs `set`, a graph's path or a set's name.")
    for key, value in entry.items():
        if key not in _KEYS:
            raise FasterPolarsError(f"{where}: unknown key `{key}`. {did_you_mean(key, _KEYS)}")
        if type(value) not in _KEYS[key][0]:
            raise FasterPolarsError(f"{where}: `{key}` must be {_KEYS[key][1]}, not `{value}`.")
    if not 0 <= entry.get("tolerance", 0) < 1:
        raise FasterPolarsError(f"{where}: `tolerance` is a share from 0 to below 1, such as 0.01.")
    figures = {name: entry.pop(name) for name in GUARDED if name in entry}
    return Baseline(figures=figures, **entry)


def write_baselines(path: Path, baselines: Sequence[Baseline]) -> None:
    """One entry a line, so that a change reads well in a diff."""
    lines = []
    for each in baselines:
        named = {key: value for key in _KEYS if (value := getattr(each, key, None))}
        lines.append("    " + json.dumps(named | dict(each.figures), ensure_ascii=False))
    entries = ",\n".join(lines)
    text = f'{{\n  "format_version": {FORMAT_VERSION},\n  "entries": [\n{entries}\n  ]\n}}\n'
    file = path.resolve()
    draft = file.with_name(f".{file.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8")
        draft.replace(file)
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise FasterPolarsError(f"{path}: cannot be written ({error.strerror}).") from None


def select(baselines: Sequence[Baseline], names: Sequence[str]) -> list[int]:
    """The positions of the entries with these names, or all.

    An entry goes by its set and by its rule file or, if it has none, by `default`.
    """
    known = [{each.set, Path(each.rules or _DEFAULT).stem} for each in baselines]
    for name in names:
        if not any(name in each for each in known):
            advice = did_you_mean(name, set().union(*known))
            raise FasterPolarsError(f"There is no baseline for `{name}`. {advice}")
    return [i for i, each in enumerate(known) if not names or each & set(names)]
