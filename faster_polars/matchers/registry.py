"""The table of built-in matchers, and the matcher that a run's arguments ask for."""

import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from faster_polars.blocking.labels import notes_path
from faster_polars.core.errors import MatcherError, RuleError, did_you_mean
from faster_polars.graph.model import Graph
from faster_polars.graph.records import Records
from faster_polars.io.truth import read_verdicts, true_entities
from faster_polars.matchers.functions import identity_of, import_function, name_of
from faster_polars.matchers.protocol import (
    MODEL_ADVICE,
    Context,
    Inputs,
    Matcher,
    PreparedMatcher,
    neighbours_digest,
)
from faster_polars.matchers.suggested_rules import with_rules
from faster_polars.rules.rulefile import Rules

__all__ = ["MATCHERS", "Entry", "MatcherSpec", "PreparedMatcher", "check_matcher_name"]


@dataclass(frozen=True)
class Entry:
    """A built-in matcher. Its functions are named as `module:function`, and imported on use.

    Attributes:
        make: A function of `Context` and `Inputs`. It returns a `PreparedMatcher` or, if there is
            a `load`, the `FittedModel` that the run stores as model.json.
        load: A function of a parsed model.json and its path, which returns a `FittedModel`. A
            matcher that has one reads `model`, and is not fitted when it is given one.
        needs: Which of the `Inputs` it cannot be made without.
        accepts: Which of them it reads if they are given.
        infer: The default of the setting `infer`.
    """

    make: str
    load: str | None = None
    needs: tuple[str, ...] = ()
    accepts: tuple[str, ...] = ()
    infer: str = "matches"

    def reads(self, name: str) -> bool:
        return self.load is not None if name == "model" else name in self.needs + self.accepts


_WEIGHTS = ".fellegi_sunter.model:load"
MATCHERS = {
    "rules": Entry(".baselines:rules"),
    "auto": Entry(".general.fitting:fit", ".general.model:load", accepts=("labels",)),
    "oracle": Entry(".baselines:oracle", needs=("truth",), infer="all"),
    "fellegi-sunter": Entry(".fellegi_sunter.fitting:fit", _WEIGHTS),
    "trained": Entry(".trained:fit", _WEIGHTS, needs=("labels",)),
    "llm": Entry(".language.llm:connect", accepts=("endpoint", "language_model")),
    "neural": Entry(".language.neural:prepare", accepts=("labels", "language_model")),
}
_MISSING = {
    "truth": "The {} answers from the truth. Give it with --truth FILE.",
    "labels": "`{}` learns from labelled pairs. Give them with --labels FILE.",
}


def check_matcher_name(rules: Rules) -> None:
    """Refuse a rule file whose `[run]` names a matcher that does not exist."""
    if (name := rules.settings.matcher) is not None and name not in MATCHERS:
        advice = did_you_mean(name, MATCHERS)
        raise RuleError(f"{rules.origin}, [run]: `matcher` cannot be `{name}`. {advice}")


class LoadedModel(NamedTuple):
    """A model, and the matchers that share its format."""

    model: Any
    loaders: list[str]


class MatcherSpec:
    """A matcher and its inputs. They are checked at once; fitting waits for `prepare`."""

    def __init__(
        self,
        records: Records,
        matcher: str | Matcher | None,
        truth: Any = None,
        labels: Any = None,
        model: str | os.PathLike[str] | LoadedModel | None = None,
        cache: str | os.PathLike[str] | None = None,
        language_model: str | os.PathLike[str] | None = None,
        endpoint: str | None = None,
    ) -> None:
        #: The matcher to ask about the pairs that this one is unsure of, and whether to say so.
        self.second: MatcherSpec | None = None
        self.quiet = False
        self._language = None if language_model is None else os.fspath(language_model), endpoint
        self._prepared: PreparedMatcher | None = None
        self.model: Any = None
        loaders: list[str] = []
        if isinstance(model, LoadedModel):
            self.model, loaders = model
        elif model is not None:
            self.model, loaders = _read_model(_path(model, "model"))
        #: Whether the labels are obeyed, and not just learned from.
        self.obeys = labels is not None and matcher in (None, "auto")
        if matcher is None:
            matcher = next(iter(loaders), "rules") if labels is None else _taught(labels, loaders)
        elif matcher == "auto" and loaders:
            matcher = loaders[0]
        if not isinstance(matcher, str) and not callable(matcher):
            raise MatcherError(f"A matcher is a name or a function, not {type(matcher).__name__}.")
        self.name = matcher if isinstance(matcher, str) else name_of(matcher)
        self.function = None if isinstance(matcher, str) else matcher
        if self.function is None and ":" in self.name:
            self.function = import_function(self.name)
        elif self.function is None and self.name not in MATCHERS:
            advice = did_you_mean(self.name, MATCHERS)
            raise MatcherError(f"Unknown matcher `{self.name}`. {advice} Or name module:function.")
        self.entry = MATCHERS.get(self.name, Entry(self.name))
        language = {"language_model": language_model, "endpoint": endpoint}
        self._check({"truth": truth, "labels": labels, **language}, loaders)
        self.truth = None if truth is None else true_entities(truth, records)
        self.labels = None
        if labels is not None:
            self.labels = read_verdicts(labels, records, "labels", both_ways=self.name == "auto")
        self.cache = None if cache is None else _path(cache, "cache")
        given = (truth, labels, model, cache)
        self.inputs = [Path(each) for each in given if isinstance(each, str | os.PathLike)]
        if language_model is not None and os.path.isdir(language_model):
            self.inputs += Path(language_model).iterdir()
        self._fitted = False
        #: Whether the rules were suggested, and so belong with the result.
        self.suggested = False

    def _check(self, given: dict[str, Any], loaders: list[str]) -> None:
        """Refuse an input that is missing or would go unread. `loaders` can read the model."""
        for name in self.entry.needs:
            if given[name] is None and not (loaders and self.entry.reads("model")):
                raise MatcherError(_MISSING[name].format(self.name))
        for name, value in (given | {"model": self.model}).items():
            if value is not None and not self.entry.reads(name):
                readers = (other for other, entry in MATCHERS.items() if entry.reads(name))
                reader = loaders[0] if name == "model" else next(readers)
                flag = "second-opinion" if reader == "llm" else "matcher"
                raise MatcherError(
                    f"The matcher `{self.name}` does not read --{name.replace('_', '-')}. "
                    f"Leave it out, or add --{flag} {reader}."
                )
        if loaders and self.name not in loaders:
            raise MatcherError(
                f"The matcher `{self.name}` cannot read this --model, which another matcher "
                f"wrote. Leave it out, or add --matcher {loaders[0]}."
            )

    def prepare(self, context: Context) -> PreparedMatcher:
        if (function := self.function) is not None:
            return PreparedMatcher(self.name, function, lambda: identity_of(function))
        if self.model is None:
            inputs = Inputs(self.truth, self.labels, *self._language)
            made = self._prepared or _imported(self.entry.make)(context, inputs)
            if isinstance(made, PreparedMatcher):
                # A language model is costly to make, and reads only the records of a batch.
                self._prepared = None if made.cheap else made
                return made
            self.use(made)
        scorer = self.model.bind(context)
        identity = partial(self._model_identity, context)
        return PreparedMatcher(self.name, scorer, identity, cheap=True, prepares_records=True)

    def use(self, model: Any) -> None:
        """Take a model that was fitted to these records, and is to be stored with the result."""
        self.model, self._fitted = model, True

    def stored_model(self) -> Any:
        """The model as its model.json gives it, which keeps nothing of the records."""
        return _imported(str(self.entry.load))(json.loads(self.model.to_json()), "model.json")

    def _model_identity(self, context: Context) -> bytes:
        return str(self.model.to_json()).encode() + neighbours_digest(context.records.graph)

    @property
    def reasons(self) -> list[str]:
        """Why the model's answers are probably poor, if it knows that they are."""
        return list(getattr(self.model, "reasons", ()))

    def language_models(self) -> list[Any]:
        """The language models that this matcher and its second opinion have made."""
        made = (each._prepared for each in (self, self.second) if each)
        return [each.matcher for each in made if each]

    def extra_files(self, rules: Rules, graph: Graph) -> dict[str, str]:
        """The suggested rules and the fitted model, with which the run can be repeated."""
        found = {"rules.toml": rules.text} if self.suggested else {}
        if self._fitted:
            model = self.model.to_json()
            found["model.json"] = with_rules(model, rules, graph) if self.suggested else model
        return found


def _taught(labels: Any, loaders: list[str]) -> str:
    """The matcher for labels, where none is named. A review chose its questions for `auto`."""
    if loaders:
        return "auto" if loaders == ["auto"] else "trained"
    is_file = isinstance(labels, str | os.PathLike) and os.path.isfile(Path(labels).expanduser())
    is_reviewed = is_file and notes_path(Path(labels).expanduser()).exists()
    return "auto" if is_reviewed or not find_spec("sklearn") else "trained"


def _imported(name: str) -> Callable[..., Any]:
    module, _, attribute = name.partition(":")
    function: Callable[..., Any] = getattr(import_module(module, __package__), attribute)
    return function


def _path(value: Any, name: str) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise MatcherError(f"`{name}` is a file's path, not {type(value).__name__}.")
    return Path(value)


def _read_model(path: Path) -> LoadedModel:
    try:
        document = json.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, UnicodeDecodeError) as error:
        cause = getattr(error, "strerror", None) or "it is not JSON"
        raise MatcherError(
            f"{path}: cannot read the model: {cause}. Name a run's model.json."
        ) from None
    except (ValueError, RecursionError) as error:
        raise MatcherError(f"{path}: not valid JSON: {error}. {MODEL_ADVICE}") from None
    return load_model(document, path)


def load_model(document: Any, path: Path) -> LoadedModel:
    """A parsed model.json, loaded by the matcher that its key `matcher` names."""
    writer = MATCHERS.get(str(document.get("matcher"))) if isinstance(document, dict) else None
    if writer is None or writer.load is None:
        raise MatcherError(f"{path}: this is not a matcher's model. {MODEL_ADVICE}")
    loaders = [name for name, entry in MATCHERS.items() if entry.load == writer.load]
    return LoadedModel(_imported(writer.load)(document, str(path)), loaders)
