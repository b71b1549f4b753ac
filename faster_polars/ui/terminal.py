"""The review in a terminal: one key for each answer, or one line where input is piped."""

import shlex
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from faster_polars.core.errors import FasterPolarsError, printable
from faster_polars.display.text import counted
from faster_polars.review.session import Question, Session
from faster_polars.ui import comparison, wording
from faster_polars.ui.actions import perform
from faster_polars.ui.differences import Marked
from faster_polars.ui.entities import EntityList, Listed
from faster_polars.ui.pair_view import MAX_REASONS

_ANSWERS = {"y": "same", "n": "different", "s": "skip"}
_ANSWER_KEYS = "[y] same  [n] different  [s] skip"
_OTHER_KEYS = "[u] undo  [e] entities  [r] {} a random sample  [q] quit"
_COMMANDS = (
    "find WORDS, more, split ID, join ID ID, confirm ID, same ID ID, different ID ID, undo, "
    "write FILE; or Enter to go back to the pairs"
)
_ENTITIES, _MEMBERS, _LONGEST = 5, 8, 400


class Terminal:
    def __init__(self, session: Session) -> None:
        self._session, self._records = session, session.records
        self._entities = EntityList(session)
        self._console = Console(highlight=False, markup=False, emoji=False)

    def run(self) -> None:
        """Ask until `q`, Ctrl-C or the end of the input."""
        with suppress(KeyboardInterrupt, EOFError):
            while self._ask(self._session.next_question()):
                pass

    def _ask(self, question: Question | None) -> bool:
        self._console.rule(
            Text(wording.result(self._session.progress())), align="left", style="dim"
        )
        if question:
            self._show_pair(question)
        else:
            self._say(wording.NO_QUESTION)
        self._show_state()
        key, sample = "", "end" if question and question.purpose == "estimate" else "draw"
        others = {"u": "undo", "r": "stop_estimate" if sample == "end" else "start_estimate"}
        if question:
            self._say(_ANSWER_KEYS, "bold")
        self._say(_OTHER_KEYS.format(sample))
        while key not in (*(_ANSWERS if question else ()), *others, "e", "q"):
            key = self._key()
        if question and key in _ANSWERS:
            self._do(_ANSWERS[key], [question.left_id, question.right_id])
        elif key in others:
            self._do(others[key], [])
        elif key == "e":
            self._browse()
        return key != "q"

    def _key(self) -> str:
        return (typer.getchar() if sys.stdin.isatty() else input()).strip().lower()

    def _do(self, action: str, ids: list[int | str]) -> None:
        try:
            self._say(perform(self._session, action, ids), "green")
        except FasterPolarsError as error:
            self._say(f"error: {error}", "red")

    def _show_pair(self, question: Question) -> None:
        records, ids = self._records, (question.left_id, question.right_id)
        pair = [wording.number_of(records, each) for each in ids]
        table = _table("", *(comparison.name(records, each) for each in pair))
        for field in comparison.fields(records, pair, _LONGEST):
            table.add_row(_plain(field.name), *map(self._marked, field.values))
        for each in comparison.neighbours(records, *pair):
            both = [f"both: {name}" for name in each.shared]
            table.add_row(_plain(each.edge), *(_plain(*both, *names) for names in each.own))
        self._console.print(table)
        if question.purpose == "estimate":
            self._say(wording.AT_RANDOM, "dim")
            return
        if question.purpose == "check":
            self._say(wording.AGAIN, "yellow")
        self._say(f"The matcher scores this pair {question.score:.2f}.")
        for words, weight in self._session.reasons(*ids)[:MAX_REASONS]:
            self._say(
                f"  {'for    ' if weight > 0 else 'against'} {abs(weight):4.1f}  {words}", "dim"
            )

    def _show_state(self) -> None:
        for line in wording.conflict_lines(self._session):
            self._say(line, "red")
        if estimate := self._session.estimate():
            for line in wording.estimate_lines(estimate):
                self._say(line)
        if self._session.progress().settled:
            self._say(wording.SETTLED, "green")

    def _browse(self) -> None:
        query, start, is_stale = "", 0, True
        while True:
            if is_stale:
                listed, total = self._entities.page(query, start, _ENTITIES)
                for each in listed:
                    self._show_entity(each)
                rest = f"{left:,} more" if (left := total - start - len(listed)) > 0 else "No more"
                self._say(f"{rest} to show. The most doubtful come first.")
            self._say(_COMMANDS, "bold")
            command, _, rest = input("> ").strip().partition(" ")
            is_stale = command in ("find", "more")
            if not command:
                return
            if is_stale:
                query, start = (rest, 0) if command == "find" else (query, start + _ENTITIES)
            else:
                self._command(command, rest.strip())

    def _command(self, command: str, rest: str) -> None:
        try:
            if command == "write":
                self._session.run.write_rows(Path(rest).expanduser())
                self._say(f"Wrote {rest}: your rows, each with its entity.", "green")
            elif command in ("split", "join", "confirm", "same", "different", "undo"):
                self._do(command, list(shlex.split(rest)))
            else:
                self._say(f"error: `{command}` is not a command.", "red")
        except (FasterPolarsError, ValueError) as error:
            self._say(f"error: {error}", "red")

    def _show_entity(self, listed: Listed) -> None:
        records, shown = self._records, listed.members[:_MEMBERS]
        size = counted(len(listed.members), "record")
        title = comparison.title(records, min(listed.members))
        self._say(f"{title}: {size}, confidence {listed.confidence:.2f}", "bold")
        everyone = shown if listed.nearest is None else [*shown, listed.nearest]
        fields = comparison.fields(records, everyone, 60)
        table = Table.grid(padding=(0, 2))
        table.add_column(overflow="fold")
        table.add_column(overflow="fold")
        for at, member in enumerate(everyone):
            values = (self._marked(field.values[at]) for field in fields if field.values[at])
            outside = " (kept apart)" if member == listed.nearest else ""
            table.add_row(_plain(f"  {records.ids[member]}{outside}"), Text(" | ").join(values))
        self._console.print(table)

    def _marked(self, value: Marked) -> Text:
        """Differences are in colour, or else in brackets."""
        has_colour = self._console.color_system and not self._console.no_color
        text = Text("" if value else "–")
        for part, differs in value:
            shown = f"[{part}]" if differs and not has_colour else part
            text.append(printable(shown), "bold yellow underline" if differs else None)
        return text

    def _say(self, line: str, style: str = "") -> None:
        self._console.print(Text(printable(line), style))


def _plain(*lines: str) -> Text:
    return Text("\n".join(map(printable, lines)) or "–")


def _table(*headings: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, expand=True)
    for at, heading in enumerate(headings):
        looks: dict[str, Any] = {"ratio": 1} if at else {"style": "dim", "max_width": 20}
        table.add_column(Text(printable(heading)), overflow="fold", **looks)
    return table
