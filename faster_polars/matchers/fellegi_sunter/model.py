"""A fitted matcher, and its form as versioned JSON."""

import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from faster_polars.core.arrays import Floats, run_starts
from faster_polars.core.errors import MatcherError
from faster_polars.features.comparison import KINDS, Comparison
from faster_polars.features.neighbours import ProfileColumn, Step
from faster_polars.features.values import Frequencies
from faster_polars.matchers.fellegi_sunter.scorer import ModelScorer
from faster_polars.matchers.fellegi_sunter.weights import Weights
from faster_polars.matchers.protocol import MODEL_ADVICE, Context

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Model:
    """All that scoring needs: weights for each group of labels, and which matcher made them."""

    matcher: str
    parts: tuple[Weights, ...]

    def bind(self, context: Context) -> ModelScorer:
        return ModelScorer(self.parts, context.records, context.in_scope)

    def flattened(self) -> tuple["Model", list[ProfileColumn]]:
        """A model that reads each list of neighbours as a property of that name; and the lists."""

        def flat(each: Comparison) -> Comparison:
            return replace(each, sources=tuple(ProfileColumn(str(s)) for s in each.sources))

        parts = (replace(p, comparisons=tuple(map(flat, p.comparisons))) for p in self.parts)
        paths = dict.fromkeys(each for part in self.parts for each in part.sources if each.path)
        return replace(self, parts=tuple(parts)), list(paths)

    def to_json(self) -> str:
        parts = [_write_part(part) for part in self.parts]
        document = {"format_version": FORMAT_VERSION, "matcher": self.matcher, "parts": parts}
        return json.dumps(document, allow_nan=False, separators=(",", ":")) + "\n"


def load(document: dict[str, Any], origin: str) -> Model:
    """The model in a parsed model.json."""
    if (version := document.get("format_version")) != FORMAT_VERSION:
        raise MatcherError(
            f"{origin}: format_version is {version!r}, and this release reads "
            f"{FORMAT_VERSION}. Upgrade faster-polars, or fit a new model."
        )
    try:
        return Model(document["matcher"], tuple(map(_read_part, document["parts"])))
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        fault = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise MatcherError(f"{origin}: the model is damaged: {fault}. {MODEL_ADVICE}") from None


def _write_part(part: Weights) -> dict[str, Any]:
    comparisons = [
        {
            "sources": [
                {
                    "property": source.property,
                    "path": [{"type": s.type, "outgoing": s.outgoing} for s in source.path],
                }
                for source in each.sources
            ],
            "kind": each.kind,
            "cuts": each.cuts,
            "evidence": dict(
                zip(each.grades, evidence.reshape(-1, each.rarities).tolist(), strict=True)
            ),
            "classes": classes.T.tolist(),
            "frequencies": {
                "total": each.frequencies.total,
                "otherwise": each.frequencies.otherwise,
                "items": each.frequencies.items.to_list(),
                "counts": each.frequencies.counts.tolist(),
            },
        }
        for each, evidence, classes in zip(
            part.comparisons, part.evidence, part.classes, strict=True
        )
    ]
    return {
        "labels": part.labels,
        "prior": part.prior,
        "dependence": part.dependence,
        "matching": part.matching,
        "shares": part.shares.tolist(),
        "comparisons": comparisons,
    }


def _read_part(part: dict[str, Any]) -> Weights:
    shares = _numbers(part["shares"], (len(part["shares"]),), "shares")
    comparisons, evidence, classes = [], [], []
    for entry in part["comparisons"]:
        each = _read_comparison(entry)
        rows = [entry["evidence"][grade] for grade in each.grades]
        comparisons.append(each)
        evidence.append(_numbers(rows, (len(rows), each.rarities), "evidence").ravel())
        classes.append(_numbers(entry["classes"], (len(shares), each.size), "classes").T)
    prior, dependence = (float(_numbers(part[key], (), key)) for key in ("prior", "dependence"))
    matching = int(part["matching"])
    if len(shares) and not 0 < matching < len(shares):
        raise ValueError("`matching` must count some of the classes, but not all")
    labels = tuple(map(str, part["labels"]))
    tables = tuple(evidence), shares, tuple(classes)
    return Weights(labels, tuple(comparisons), prior, *tables, matching, dependence)


def _read_comparison(entry: dict[str, Any]) -> Comparison:
    sources = tuple(
        ProfileColumn(
            None if source["property"] is None else str(source["property"]),
            tuple(Step(str(step["type"]), bool(step["outgoing"])) for step in source["path"]),
        )
        for source in entry["sources"]
    )
    if not sources or not all(map(str, sources)):
        raise ValueError("a comparison has nothing to compare")
    if entry["kind"] not in KINDS:
        raise ValueError(f"there is no kind of comparison `{entry['kind']}`")
    table = entry["frequencies"]
    items = pl.Series([str(item) for item in table["items"]], dtype=pl.String)
    if not items.is_sorted() or not run_starts(items.to_numpy()).all():
        raise ValueError("`items` must be sorted and distinct")
    counts = _numbers(table["counts"], (len(items),), "counts").astype(np.int64)
    total, otherwise = (int(np.int64(table[key])) for key in ("total", "otherwise"))
    cuts = tuple(_numbers(entry["cuts"], (len(entry["cuts"]),), "cuts").tolist())
    return Comparison(sources, entry["kind"], Frequencies(total, items, counts, otherwise), cuts)


def _numbers(value: Any, shape: tuple[int, ...], key: str) -> Floats:
    numbers = np.array(value, np.float64)
    if numbers.size != np.prod(shape) or not np.isfinite(numbers).all():
        raise ValueError(f"`{key}` must hold {int(np.prod(shape))} finite numbers")
    return numbers.reshape(shape)
