"""A tree of lines that renders as terminal text or as notebook HTML."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from textwrap import wrap

from faster_polars.core.errors import printable
from faster_polars.display.markup import Html, tag, view
from faster_polars.display.palette import COLOURS

_MARKS = {True: "✓", False: "✗"}
_BOLD, _FAINT, _CODES = "1", "2", {True: "32", False: "31"}
_HANGING_INDENT, _MIN_WIDTH = 4, 30


@dataclass(frozen=True)
class Line:
    """`holds` puts a tick or a cross before the text, and `note` follows it.

    In a notebook, `share` (from -1 to 1) is drawn as a bar, a `folded` line opens on a click, and
    `prose` is not set as code.
    """

    text: str
    note: str = ""
    holds: bool | None = None
    below: Sequence["Line"] = ()
    share: float | None = None
    folded: bool = False
    prose: bool = False


class Outline:
    """A base class that renders its `sections` as text and as HTML."""

    def sections(self) -> Sequence[Line]:
        raise NotImplementedError

    def to_text(self, colour: bool = False, width: int | None = None) -> str:
        """With a `width`, long lines are broken, and keep their indent."""
        return "\n\n".join("\n".join(_text(each, 0, colour, width)) for each in self.sections())

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return view(
            (tag("h4", each.text, _note(each)), _list(each.below)) for each in self.sections()
        )


def _text(line: Line, depth: int, colour: bool, width: int | None) -> Iterator[str]:
    def paint(text: str, code: str) -> str:
        return f"\x1b[{code}m{text}\x1b[0m" if colour and code else text

    mark = "" if line.holds is None else paint(_MARKS[line.holds], _CODES[line.holds]) + " "
    room = width and max(width - 2 * depth - _HANGING_INDENT, _MIN_WIDTH)
    text, note = printable(line.text), printable(f"({line.note})") if line.note else ""
    parts = _wrap(text, room)
    rows = [paint(each, "" if depth else _BOLD) for each in parts]
    if note and (not room or len(parts[-1]) + 2 + len(note) <= room):
        rows[-1] += f"  {paint(note, _FAINT)}"
    elif note:
        rows += [paint(each, _FAINT) for each in _wrap(note, room)]
    yield "  " * depth + mark + rows[0]
    yield from (" " * (2 * depth + _HANGING_INDENT) + row for row in rows[1:])
    for each in line.below:
        yield from _text(each, depth + 1, colour, width)


def _wrap(text: str, room: int | None) -> list[str]:
    return (wrap(text, room, break_on_hyphens=False) if room else []) or [text]


def _note(line: Line) -> Html | None:
    return tag("span.note", " ", line.note) if line.note else None


def _bar(line: Line) -> Html | None:
    if line.share is None:
        return None
    start, colour = 50 + 50 * min(line.share, 0), COLOURS["match" if line.share > 0 else "no_match"]
    style = f"margin-left:{start:.0f}%;width:{50 * abs(line.share):.0f}%;background:{colour}"
    return tag("span.bar", tag("i", style=style))


def _list(lines: Sequence[Line]) -> Html | None:
    def item(line: Line) -> Html:
        kind = "span.yes" if line.holds else "span.no"
        mark = None if line.holds is None else tag(kind, _MARKS[line.holds], " ")
        text = tag("span" if line.prose else "span.said", line.text)
        own, below = [mark, _bar(line), text, _note(line)], _list(line.below)
        if line.folded and below:
            return tag("li", tag("details", tag("summary", own), below))
        return tag("li", own, below)

    return tag("ul.outline", map(item, lines)) if lines else None
