"""From the `--matcher` flag and its companions to something that scores pairs."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from faster_polars.core.errors import MatcherError, did_you_mean
from faster_polars.graph.records import Records
from faster_polars.io.truth import read_verdicts, true_entities
from faster_polars.matchers.functions import identity_of, import_function, name_of
from faster_polars.matchers.protocol import Context, Matcher, Pairs, record_numbers
from faster_polars.rules.rulefile import BUILT_IN_MATCHERS, Rules

_LEARNING = ("fellegi-sunter", "trained")


@dataclass(frozen=True)
class PreparedMatcher:
    """A matcher that is ready. A `cheap` one may score pairs that are never needed.

    `identity` changes whenever its verdict on two unchanged records might.
    """

    name: str
    matcher: Matcher
    identity: Callable[[], bytes]
    cheap: bool = False
    transitive: bool = False


class MatcherSpec:
    """Checks the arguments at once, and learns only when the run starts."""

    def __init__(
        self,
        records: Records,
        matcher: str | Matcher | None,
        truth: Any = None,
        labels: Any = None,
        model: str | os.PathLike[str] | None = None,
        cache: str | os.PathLike[str] | None = None,
    ) -> None:
        self.model: Any = None if model is None else _read_model(_path(model, "model"))
        if matcher is None:
            matcher = "fellegi-sunter" if model is not None else "rules"
            matcher = "trained" if labels is not None else matcher
        if not isinstance(matcher, str) and not callable(matcher):
            raise MatcherError(f"A matcher is a name or a function, not {type(matcher).__name__}.")
        self.name = matcher if isinstance(matcher, str) else name_of(matcher)
        self.function = None if isinstance(matcher, str) else matcher
        if self.function is None and ":" in self.name:
            self.function = import_function(self.name)
        elif self.function is None and self.name not in BUILT_IN_MATCHERS:
            advice = did_you_mean(self.name, BUILT_IN_MATCHERS)
            raise MatcherError(f"Unknown matcher `{self.name}`. {advice} Or name module:function.")
        self._check(truth, labels)
        self.truth = None if truth is None else true_entities(truth, records)
        self.labels = None if labels is None else read_verdicts(labels, records, "labels")
        self.cache = None if cache is None else _path(cache, "cache")
        given = (truth, labels, model, cache)
        self.inputs = [Path(each) for each in given if isinstance(each, str | os.PathLike)]
        self._learned = False
        #: Whether the rules were suggested, and so belong with the result.
        self.suggested = False

    def _check(self, truth: Any, labels: Any) -> None:
        if self.name == "oracle" and truth is None:
            raise MatcherError("The oracle answers from the truth. Give it with --truth FILE.")
        if self.name == "trained" and labels is None and self.model is None:
            raise MatcherError(
                "`trained` learns from labelled pairs. Give them with --labels FILE."
            )
        unused = {
            "--truth": (truth is not None and self.name != "oracle", "oracle"),
            "--labels": (labels is not None and self.name != "trained", "trained"),
            "--model": (self.model is not None and self.name not in _LEARNING, "fellegi-sunter"),
        }
        for flag, (is_unused, reader) in unused.items():
            if is_unused:
                raise MatcherError(
                    f"The matcher `{self.name}` does not read {flag}. Leave it out, or add "
                    f"--matcher {reader}."
                )

    def prepare(self, context: Context) -> PreparedMatcher:
        if (function := self.function) is not None:
            return PreparedMatcher(self.name, function, lambda: identity_of(function))
        if self.name == "rules":
            return PreparedMatcher(
                self.name, lambda pairs: np.ones(len(pairs)), lambda: b"rules", True, True
            )
        if (truth := self.truth) is not None:

            def oracle(pairs: Pairs) -> Any:
                left, right = record_numbers(pairs)
                return truth[left] == truth[right]

            ids = context.records.ids
            return PreparedMatcher(
                self.name, oracle, lambda: _digest(ids, pl.Series(truth)), True, True
            )
        if self.model is None:
            self.model, self._learned = self._learn(context), True
        scorer = self.model.bind(context)
        return PreparedMatcher(self.name, scorer, lambda: self._model_identity(context), cheap=True)

    def _learn(self, context: Context) -> Any:
        if self.labels is not None:
            from faster_polars.matchers import trained

            return trained.fit(context, self.labels)
        from faster_polars.matchers.fellegi_sunter import fitting as fellegi_sunter

        return fellegi_sunter.fit(context)

    def _model_identity(self, context: Context) -> bytes:
        """A model also looks at neighbours, so in a graph any edit may change its verdicts."""
        graph = context.records.graph
        parts = [*graph.node_tables, *graph.edge_tables] if graph.edge_tables else []
        columns = [part.table.column(name) for part in parts for name in part.table.schema]  # type: ignore[attr-defined]
        return str(self.model.to_json()).encode() + _digest(*columns)

    def extra_files(self, rules: Rules) -> dict[str, str]:
        """What a result keeps so that the run can be repeated: what it suggested and learned."""
        found = {"rules.toml": rules.text} if self.suggested else {}
        return found | ({"model.json": self.model.to_json()} if self._learned else {})


def _path(value: Any, name: str) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise MatcherError(f"`{name}` is a file's path, not {type(value).__name__}.")
    return Path(value)


def _read_model(path: Path) -> Any:
    from faster_polars.matchers.fellegi_sunter.model import Model

    try:
        text = path.read_text(encoding="utf-8-sig")
    except (OSError, UnicodeDecodeError) as error:
        cause = getattr(error, "strerror", None) or "it is not JSON"
        raise MatcherError(
            f"{path}: cannot read the model: {cause}. Name a run's model.json."
        ) from None
    return Model.from_json(text, str(path))


def _digest(*columns: pl.Series) -> bytes:
    import hashlib

    digest = hashlib.sha256()
    for column in columns:
        digest.update(column.hash().to_numpy().tobytes())
    return digest.digest()
