"""From a request of the page or the widget to its reply.

A request says what is on show, and perhaps has an `action` or a `download`. It names records by
their numbers, which JavaScript keeps exact where it would round a long id.
"""

import threading
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from faster_polars.core.errors import FasterPolarsError
from faster_polars.display.markup import Html, join, tag
from faster_polars.review.session import Session
from faster_polars.ui import entity_view, pair_view, progress_view
from faster_polars.ui.actions import ACTIONS, perform
from faster_polars.ui.elements import button
from faster_polars.ui.entities import EntityList

_TABS = {"pairs": ("Pairs", "p"), "entities": ("Entities", "e")}
_DOWNLOADS = [f"{table}.{kind}" for table in entity_view.TABLES for kind in entity_view.FORMATS]
_HINT = "Skip a pair if you cannot tell. You can stop at any time, and go on later."
_UNKNOWN = "The review does not understand this request. Load the page again."


@dataclass(frozen=True)
class View:
    """What is on show. A `pair` takes the place of the next question."""

    tab: str
    query: str
    page: int
    pair: list[int] | None
    joining: int | None
    opened: int | None


class Controller:
    def __init__(self, session: Session, labels: Path) -> None:
        self._session, self._labels = session, labels
        self._entities = EntityList(session)
        self._lock = threading.Lock()

    def handle(self, request: Any) -> tuple[dict[str, Any], bytes | None]:
        """The `html` and `view` to show; or a `file`'s name, with its bytes; or an `error`.

        The panels beside a question take longer than it does, so they are asked for after it.
        """
        with self._lock:
            try:
                view = self._view(request)
                if name := request.get("download"):
                    return {"file": name}, self._file(name)
                if request.get("panels"):
                    return {"panels": str(self._panels(view))}, None
                return self._act(view, request), None
            except FasterPolarsError as error:
                return {"error": str(error)}, None

    def _act(self, view: View, request: dict[str, Any]) -> dict[str, Any]:
        said = ""
        if action := request.get("action"):
            _expect(action in list(ACTIONS))
            ids = [self._session.records.ids[n] for n in self._numbers(request.get("records", []))]
            said = perform(self._session, action, ids)
            view = replace(view, pair=None, joining=None)
        view, body = self._pairs(view, said) if view.tab == "pairs" else self._list(view, said)
        return {"html": str(join(self._header(view), body)), "view": asdict(view)}

    def _view(self, request: Any) -> View:
        _expect(isinstance(request, dict))
        view = View(
            request.get("tab", "pairs"),
            request.get("query", ""),
            request.get("page", 0),
            *map(request.get, ("pair", "joining", "opened")),
        )
        _expect(view.tab in list(_TABS) and isinstance(view.query, str))
        _expect(isinstance(view.page, int) and 0 <= view.page <= len(self._session.records))
        _expect(view.pair is None or len(self._numbers(view.pair)) == 2)
        self._numbers([each for each in (view.joining, view.opened) if each is not None])
        return view

    def _numbers(self, given: Any) -> list[int]:
        known = range(len(self._session.records))
        _expect(isinstance(given, list) and all(type(n) is int and n in known for n in given))
        return list(given)

    def _file(self, name: str) -> bytes:
        _expect(name in _DOWNLOADS)
        run = self._session.run
        with TemporaryDirectory() as folder:
            path = Path(folder) / name
            (run.write_rows if path.stem == "rows" else run.write_entities)(path)
            return path.read_bytes()

    def _header(self, view: View) -> Html:
        tabs = (
            button(text, "current" if name == view.tab else "", key, tab=name, pair=None)
            for name, (text, key) in _TABS.items()
        )
        where = tag(
            "span.note.wide",
            f"Answers are saved in {self._labels.name}",
            title=self._labels.absolute(),
        )
        return tag("header.row", tag("nav", tabs), where)

    def _pairs(self, view: View, said: str) -> tuple[View, Html]:
        records = self._session.records
        if view.pair:
            main = pair_view.answered_before(records, view.pair)
        else:
            main = pair_view.question(records, self._session.next_question())
        return view, join(_status(said or _HINT), tag("div.columns", main, tag("aside")))

    def _panels(self, view: View) -> Html:
        session = self._session
        return join(
            progress_view.conflicts(session),
            None if view.pair else pair_view.opinion(session, session.next_question()),
            progress_view.result(session.progress()),
            progress_view.estimate(session.estimate()),
        )

    def _list(self, view: View, said: str) -> tuple[View, Html]:
        records, size = self._session.records, entity_view.PAGE_SIZE
        listed, total = self._entities.page(view.query, view.page * size, size)
        if view.page and not listed:
            return self._list(replace(view, page=max(total - 1, 0) // size), said)
        # With a search, count what it found. Without, this also notes what a step has changed.
        count = total if view.query.strip() else self._session.progress().entities
        return view, join(
            _status(said or entity_view.count(count, view.query))
            if view.joining is None
            else entity_view.joining(records, view.joining),
            entity_view.tools(view.query),
            progress_view.conflicts(self._session),
            (entity_view.entity(records, each, view.joining, view.opened) for each in listed),
            entity_view.pages(view.page, total),
        )


def _status(said: str) -> Html:
    undo = button("Undo", key="u", action="undo")
    return tag("div.row.status", tag("span.wide", said, role="status"), undo)


def _expect(holds: bool) -> None:
    if not holds:
        raise FasterPolarsError(_UNKNOWN)
