"""`Review`: the public face of a review."""

import os
from functools import cached_property
from pathlib import Path
from typing import Any

from faster_polars.api.run import Run
from faster_polars.api.store import Store
from faster_polars.core.errors import FasterPolarsError
from faster_polars.engines.protocol import GraphFile
from faster_polars.io.store.manifest import is_store
from faster_polars.review.answering import answer_from_truth
from faster_polars.review.estimate import Estimate
from faster_polars.review.session import Session
from faster_polars.rules.rulefile import RulesSource
from faster_polars.store.reviewing import StoreReview
from faster_polars.ui import wording
from faster_polars.ui.controller import Controller


class Review:
    """Questions about the pairs that the matcher is least sure of. It learns from the answers.

    In a notebook, a review shows itself. Elsewhere, call `serve` or `ask`.

    Args:
        graph: As for `resolve`. A store takes the answers as `serve`, `ask` or `answer_from` ends.
        labels: The CSV file that keeps the answers. If it exists, the review goes on from it.
        rules: As for `resolve`. Without them, rules are suggested.
        options: Arguments of `resolve` that choose the records, such as `label` and `id_column`.

    >>> fp.Review("data/paper", out / "labels.csv")  # doctest: +ELLIPSIS
    <Review: 0 answers: ... entities>
    """

    def __init__(
        self,
        graph: Any,
        labels: str | os.PathLike[str],
        rules: RulesSource | None = None,
        **options: Any,
    ) -> None:
        self._of_store = None
        if is_store(path := graph.path if isinstance(graph, GraphFile) else graph):
            self._of_store = own = StoreReview(Path(path).expanduser(), Path(labels).expanduser())
            graph, rules = own.graph, rules or own.rules
            options["param"] = options.get("param") or own.param
        self._session = Session(graph, labels, rules, **options)
        self._controller = Controller(self._session, Path(labels).expanduser())

    @property
    def run(self) -> Run:
        """The result with the answers so far: what `resolve` gives with the same `labels`."""
        return self._session.run

    @property
    def estimate(self) -> Estimate | None:
        """`precision` and `recall`, each with `low`, `value` and `high`, once a sample is drawn."""
        return self._session.estimate()

    def serve(self, port: int | None = None, browser: bool = True) -> None:
        """Serve the review's page on loopback, and open it in the `browser`, until Ctrl-C."""
        from faster_polars.ui.server import serve

        serve(self._controller, port, browser)
        self._update_store()

    def ask(self) -> None:
        """Ask the questions in the terminal, until `q`."""
        from faster_polars.ui.terminal import Terminal

        Terminal(self._session).run()
        self._update_store()

    def answer_from(self, truth: Any, questions: int) -> int:
        """Let a truth answer so many questions. Returns how many there were to answer.

        >>> fp.Review("data/paper", out / "labels.csv").answer_from("data/paper/truth.csv", 2)
        2
        """
        answered = answer_from_truth(self._session, truth, questions)
        self._update_store()
        return answered

    def _update_store(self) -> None:
        if self._of_store:
            Store(self._of_store.path).update(labels=self._of_store.answers())

    def __str__(self) -> str:
        session = self._session
        progress, estimate = session.progress(), session.estimate()
        lines = [wording.result(progress), *wording.conflict_lines(session)]
        lines += wording.estimate_lines(estimate) if estimate else []
        return "\n".join([*lines, wording.SETTLED] if progress.settled else lines)

    def __repr__(self) -> str:
        return f"<Review: {wording.result(self._session.progress()).removesuffix('.')}>"

    @cached_property
    def _widget(self) -> Any:
        from faster_polars.ui.widget import ReviewWidget

        return ReviewWidget(self._controller)

    def _repr_mimebundle_(self, **options: Any) -> Any:
        try:
            data, metadata = self._widget._repr_mimebundle_(**options)
        except FasterPolarsError as error:
            return {"text/plain": f"{self!r}\n{error}"}
        return data | {"text/plain": repr(self)}, metadata
