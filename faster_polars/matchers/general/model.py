"""A fitted general matcher, and its form as versioned JSON."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from faster_polars.blocking.verdicts import Verdicts
from faster_polars.core.errors import MatcherError
from faster_polars.features.everyday import ROLES
from faster_polars.features.general.fields import Field, JoinedColumn, parts_of
from faster_polars.features.general.table import FEATURES, TERMS
from faster_polars.features.general.terms import Counts
from faster_polars.features.neighbours import ProfileColumn, Step
from faster_polars.graph.records import Records
from faster_polars.matchers.fellegi_sunter import model as fellegi_sunter
from faster_polars.matchers.general import self_check
from faster_polars.matchers.general.adjusted_scorer import AdjustedScorer, learn
from faster_polars.matchers.general.adjustment import CASES, Adjustment, Key
from faster_polars.matchers.general.parts import Kind, Part
from faster_polars.matchers.general.prior import Prior
from faster_polars.matchers.general.scorer import GeneralScorer
from faster_polars.matchers.general.self_training import Correction
from faster_polars.matchers.protocol import MODEL_ADVICE, Context

# A model is written at the lowest version that holds it: 2 has adjustments, and 3 their shares.
FORMAT_VERSION = 3


@dataclass(frozen=True, eq=False)
class Model:
    """`reasons` say why its answers are probably poor, if they are."""

    prior: Prior
    parts: tuple[Part, ...]
    reasons: tuple[str, ...]
    #: The records that it was just fitted to, with the scores that fitting worked out.
    scored: tuple[Records, Verdicts] | None = field(default=None, repr=False)
    #: What labelled pairs taught it.
    adjustments: Mapping[Key, Adjustment] = field(default_factory=dict)

    def bind(self, context: Context) -> GeneralScorer | AdjustedScorer:
        plain = self.unadjusted(context)
        return AdjustedScorer(plain, self.adjustments) if self.adjustments else plain

    def taught(self, context: Context, labels: pl.DataFrame) -> "Model":
        """The same model, adjusted to labelled pairs."""
        if not (adjustments := learn(self.unadjusted(context), context, labels)):
            return self
        return replace(self, adjustments=adjustments, reasons=self_check.with_labels(self.reasons))

    def unadjusted(self, context: Context) -> GeneralScorer:
        is_fitted_to = self.scored and self.scored[0] is context.records
        known = self.scored[1] if self.scored and is_fitted_to else None
        return GeneralScorer(self.prior, self.parts, known, context)

    def flattened(self) -> tuple["Model", list[ProfileColumn]]:
        """A model that reads each list of neighbours as a property of that name; and the lists."""
        parts, paths = [], []
        for part in self.parts:
            paths += [each.source for kind in part.kinds for each in kind.fields if not each.is_own]
            weights, more = part.weights.flattened() if part.weights else (None, [])
            parts.append(replace(part, weights=weights))
            paths += more
        return replace(self, parts=tuple(parts)), list(dict.fromkeys(paths))

    def to_json(self) -> str:
        has_share = any(each.unscored_share < 1 for each in self.adjustments.values())
        document = {
            "format_version": FORMAT_VERSION if has_share else 2 if self.adjustments else 1,
            "matcher": "auto",
            "reasons": self.reasons,
            "parts": [_write_part(part) for part in self.parts],
            "prior": self.prior.to_document(),
        }
        if self.adjustments:
            document["adjustments"] = [
                key._asdict() | each.to_document() for key, each in self.adjustments.items()
            ]
        return json.dumps(document, allow_nan=False, separators=(",", ":")) + "\n"


def load(document: dict[str, Any], origin: str) -> Model:
    """The model in a parsed model.json."""
    if (version := document.get("format_version")) not in (1, 2, FORMAT_VERSION):
        raise MatcherError(
            f"{origin}: format_version is {version!r}, and this release reads "
            f"1 to {FORMAT_VERSION}. Upgrade faster-polars, or fit a new model."
        )
    try:
        parts = tuple(_read_part(part, origin) for part in document["parts"])
        reasons = tuple(map(str, document["reasons"]))
        adjustments = dict(_read_adjustment(e, parts) for e in document.get("adjustments", ()))
        return Model(Prior.from_document(document["prior"]), parts, reasons, None, adjustments)
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        fault = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        fault = fault.partition("\n")[0]
        raise MatcherError(f"{origin}: the model is damaged: {fault}. {MODEL_ADVICE}") from None


def _read_adjustment(entry: dict[str, Any], parts: tuple[Part, ...]) -> tuple[Key, Adjustment]:
    key = Key(int(entry["part"]), int(entry["kind"]), CASES[CASES.index(entry["case"])])
    return key, Adjustment.from_document(entry, len(parts[key.part].kinds[key.kind].fields))


def _write_part(part: Part) -> dict[str, Any]:
    return {
        "labels": part.labels,
        "source": part.source,
        "lists": part.lists,
        "clean": part.clean,
        "kinds": [_write_kind(kind) for kind in part.kinds],
        "weights": part.weights and json.loads(part.weights.to_json()),
    }


def _read_part(part: dict[str, Any], origin: str) -> Part:
    labels, lists, clean = (tuple(map(str, part[key])) for key in ("labels", "lists", "clean"))
    source = None if part["source"] is None else str(part["source"])
    weights = fellegi_sunter.load(part["weights"], origin) if part["weights"] else None
    kinds = tuple(map(_read_kind, part["kinds"]))
    return Part(labels, kinds, source, tuple(sorted(lists)), clean, weights)


def _write_kind(kind: Kind) -> dict[str, Any]:
    fields = [
        {
            "properties": [part.property for part in parts_of(each.source)],
            "path": [{"type": s.type, "outgoing": s.outgoing} for s in each.source.path],
            **{key: getattr(each, key) for key in ("role", "length", "m", "u", "is_name")},
        }
        for each in kind.fields
    ]
    counts = {
        name: {"documents": c.documents, "terms": c.terms.to_list(), "counts": c.counts.tolist()}
        for name, c in kind.counts.items()
    }
    found = kind.correction
    correction = found and {"bias": found.bias, "weights": found.weights.tolist()}
    return {"fields": fields, "correction": correction, "counts": counts}


def _read_kind(kind: dict[str, Any]) -> Kind:
    fields, correction = tuple(map(_read_field, kind["fields"])), None
    if not any(each.is_own for each in fields):
        raise ValueError("a kind has no fields")
    if entry := kind["correction"]:
        correction = Correction(np.array(entry["weights"], np.float64), float(entry["bias"]))
        size = 1 + len(FEATURES) + len(fields)
        is_finite = np.isfinite(correction.weights).all() and np.isfinite(correction.bias)
        if correction.weights.shape != (size,) or not is_finite:
            raise ValueError(f"a correction needs {size} finite `weights` and a finite `bias`")
    counts = {name: _read_counts(kind["counts"][name], dtype) for name, dtype in TERMS.items()}
    return Kind(fields, counts, correction)


def _read_field(entry: dict[str, Any]) -> Field:
    first, *others = entry["properties"]
    path = tuple(Step(str(step["type"]), bool(step["outgoing"])) for step in entry["path"])
    source = JoinedColumn(first, (), tuple(others)) if others else ProfileColumn(first, path)
    length, m, u = (float(entry[key]) for key in ("length", "m", "u"))
    if entry["role"] not in ROLES or not str(source) or not (0 <= m < np.inf and 0 < u <= 1):
        raise ValueError(f"the field `{source}` has no valid role, `m` or `u`")
    return Field(source, entry["role"], length, m, u, bool(entry["is_name"]))


def _read_counts(entry: dict[str, Any], dtype: type[pl.DataType]) -> Counts:
    terms, counts = pl.Series(entry["terms"], dtype=dtype), np.array(entry["counts"], np.int64)
    if counts.shape != (len(terms),) or not terms.equals(terms.unique().sort()) or any(counts < 1):
        raise ValueError("`terms` must be sorted and distinct, and each needs a count")
    return Counts(terms, counts, max(int(entry["documents"]), 0))
