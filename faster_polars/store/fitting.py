"""Choosing a store's rules and fitting its model, as a run does."""

import secrets
from dataclasses import dataclass, replace
from typing import Any

from faster_polars.blocking.graph import Blocking
from faster_polars.core.errors import FasterPolarsError, MatcherError, RuleError, warn
from faster_polars.engines.sample import fitted, sample
from faster_polars.graph.model import Graph
from faster_polars.io.store.snapshot import Blob, Snapshot
from faster_polars.matchers.functions import name_of
from faster_polars.matchers.registry import MATCHERS, MatcherSpec, check_matcher_name
from faster_polars.matchers.suggested_rules import kept_rules
from faster_polars.planner.job import Job
from faster_polars.rules.rulefile import Rules, read_rules
from faster_polars.rules.settings import Settings
from faster_polars.scheduling.resolver import context_of
from faster_polars.store.frozen import PREFIX
from faster_polars.store.setup import MODEL, RULES, Setup
from faster_polars.store.verdicts import Answers


@dataclass(frozen=True)
class Choices:
    """The arguments of an update that say how to resolve. None leaves a choice as it is."""

    rules: Any = None
    matcher: Any = None
    model: Any = None
    label: str | None = None
    param: Any = None

    @property
    def matcher_name(self) -> str | None:
        is_named = self.matcher is None or isinstance(self.matcher, str)
        return self.matcher if is_named else name_of(self.matcher)

    @property
    def parameters(self) -> dict[str, Any]:
        given = Settings().override({"param": self.param}).param or ()
        return {name: list(v) if isinstance(v, tuple) else v for name, v in given}

    def check_unchanged(self, setup: Setup) -> None:
        """Refuse other choices than the store's."""
        about, records = setup.snapshot.about, setup.outline.records
        differs = {
            "rules": self.rules is not None and not is_like(read_rules(self.rules), setup.rules),
            "matcher": self.matcher_name not in (None, about["matcher"]),
            "label": self.label not in (None, about["label"]),
            "param": about["param"] | self.parameters != about["param"],
        }
        if self.model is not None:
            given = MatcherSpec(records, None, model=self.model).model.to_json()
            differs["model"] = not setup.model or given != setup.model.model.to_json()
        for name in (name for name, is_other in differs.items() if is_other):
            raise FasterPolarsError(
                f"{setup.snapshot.path}: the store was made with other settings than this "
                f"--{name}. Leave it out, or have `update --refit` resolve every record with it."
            )


def is_like(one: Rules, other: Rules) -> bool:
    """Whether two rule files differ at most in their comments and layout."""
    return replace(one, text=other.text, origin=other.origin, path=other.path) == other


def with_rules(snapshot: Snapshot, choices: Choices) -> tuple[Snapshot, Rules]:
    """Without the old model and counts. Rules that were suggested are suggested again."""
    about = {"is_suggested": True, "label": None, "param": {}, "next_id": 1, **snapshot.about}
    about |= {
        "label": choices.label or about["label"],
        "param": about["param"] | choices.parameters,
    }
    if choices.rules is not None:
        rules, about["is_suggested"] = read_rules(choices.rules), False
    elif not about["is_suggested"]:
        rules = Setup(snapshot).rules
    else:
        from faster_polars.suggestion import suggest

        graph = snapshot.graph(snapshot.by_id(), Graph)
        kept = kept_rules(choices.model, graph) if about["label"] is None else None
        rules = kept or suggest(sample(graph), label=about["label"])
    if choices.label is not None and not about["is_suggested"]:
        raise FasterPolarsError("--label is for suggested rules. Yours name their own labels.")
    if rules.settings.scope is not None:
        raise RuleError(f"{rules.origin}, [run]: a store resolves all its records. Remove `scope`.")
    check_matcher_name(rules)
    blobs = {k: b for k, b in snapshot.blobs.items() if k != MODEL and not k.startswith(PREFIX)}
    about |= {"has_prefixes": False, "setup": secrets.token_hex(8)}
    return replace(snapshot, about=about, blobs=blobs | {RULES: Blob(rules.text.encode())}), rules


def with_model(setup: Setup, job: Job, choices: Choices, labels: Answers) -> Snapshot:
    """With the matcher's name and its model. One that was given before stays the choice."""
    snapshot = setup.snapshot
    given = choices.matcher_name or snapshot.about.get("given_matcher")
    name = given or (None if choices.model else setup.settings.matcher)
    if name in MATCHERS and name != "rules" and not MATCHERS[name].reads("model"):
        raise MatcherError(
            f"A store cannot keep the matcher `{name}`, which has no model file. Choose another "
            "--matcher, such as auto."
        )
    if given and given not in MATCHERS and choices.matcher is None:
        setup.spec(job.records, None)  # It says what is missing.
    learns = name is None or (name in MATCHERS and MATCHERS[name].reads("labels"))
    has_labels = learns and choices.model is None and labels.frame.height
    table = labels.table(snapshot, setup) if has_labels else None
    matcher = choices.matcher or name or ("auto" if has_labels else None)
    spec = MatcherSpec(job.records, matcher, labels=table, model=choices.model)
    is_alone = spec.name == "auto" and spec.model is None and spec.labels is None
    if is_alone and (some := sample(job.graph)) is not job.graph:
        spec.use(fitted(job, some))
    if spec.entry.reads("model"):
        spec.prepare(context_of(Blocking(job), job.records))
    for reason in spec.reasons:
        warn(f"This result may be poor. {reason}")
    model = {MODEL: Blob(spec.model.to_json().encode())} if spec.model is not None else {}
    given = spec.name if choices.model else given
    about = {**snapshot.about, "matcher": spec.name, "given_matcher": given}
    return replace(snapshot, about=about, blobs={**snapshot.blobs, **model})
