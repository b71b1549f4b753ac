"""An HTML builder that escapes every string but its own output."""

from collections.abc import Iterable
from functools import cache
from html import escape
from importlib.resources import files

from faster_polars.core.errors import printable


class Html(str):
    """Markup that needs no escaping."""

    __slots__ = ()


Content = str | Iterable["Content"] | None


def join(*content: Content) -> Html:
    parts: list[str] = []
    for each in content:
        if isinstance(each, Html):
            parts.append(each)
        elif isinstance(each, str):
            parts.append(escape(printable(each, lines=True), quote=False))
        elif each is not None:
            parts.append(join(*each))
    return Html("".join(parts))


def tag(name: str, /, *content: Content, **attributes: object) -> Html:
    """An element. `name.a.b` has the classes a and b, and `_` in an attribute stands for `-`."""
    name, *classes = name.split(".")
    attributes["class"] = " ".join(filter(None, classes)) or None
    written = "".join(
        f' {key.replace("_", "-")}="{escape(printable(_attribute(value)))}"'
        for key, value in attributes.items()
        if value is not None
    )
    closing = "" if name in ("input", "meta") else f"{join(*content)}</{name}>"
    return Html(f"<{name}{written}>{closing}")


def _attribute(value: object) -> str:
    return f"{round(value, 1):g}" if isinstance(value, float) else str(value)


def table(header: Iterable[Content], rows: Iterable[Iterable[Content]], sides: str = "") -> Html:
    """`sides` has an `r` at the position of each column of numbers."""

    def line(kind: str, cells: Iterable[Content]) -> Html:
        names = (f"{kind}.number" if side == "r" else kind for side in sides.ljust(99))
        return tag("tr", (tag(name, cell) for name, cell in zip(names, cells, strict=False)))

    body = tag("tbody", (line("td", row) for row in rows))
    return tag("div.scroll", tag("table", tag("thead", line("th", header)), body))


@cache
def asset(name: str) -> Html:
    """One of the style sheets and scripts that ship with the package."""
    return Html((files(__package__) / "assets" / name).read_text(encoding="utf-8"))


def view(*content: Content) -> str:
    """A notebook's output. The extra classes keep MathJax from typesetting `$5 or $6`."""
    sheet = tag("style", asset("views.css"))
    return str(tag("div.fp.tex2jax_ignore.mathjax_ignore", sheet, *content))
