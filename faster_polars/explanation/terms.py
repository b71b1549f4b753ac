"""The terms of a model's score, as lines."""

import polars as pl

from faster_polars.explanation.links import Link
from faster_polars.explanation.outline import Line

_MODEL_TERMS = {
    "prior": "the odds before anything is compared",
    "baseline": "the odds of a middling candidate in this data",
    "limit": "a score stops short of certainty",
    "dependence": "corrects for evidence that goes together",
}


def term_lines(contributions: pl.DataFrame, link: Link) -> list[Line]:
    """A link's comparisons, the largest first, then the model's own terms, and the sum."""
    is_end = pl.col("left_id", "right_id").is_in([link["left_id"], link["right_id"]])
    own = contributions.filter(pl.all_horizontal(is_end))
    if own.is_empty():
        return []
    size, level = pl.col("weight").abs(), pl.col("level")
    is_decisive = pl.col("comparison").is_in(["identical", "contradiction"])
    shown = own.filter((size >= 0.005) | is_decisive).sort(
        pl.when(level.is_not_null()).then(-size), nulls_last=True, maintain_order=True
    )
    terms = shown.select("weight", "comparison", "level").rows()
    terms.append((own["weight"].sum(), "in all", "log2 odds: above 0 is a match"))
    largest = max(abs(weight) for weight, _, _ in terms) or 1
    return [
        Line(f"{bits:+7.2f}  {name}", note or _MODEL_TERMS.get(name, ""), share=bits / largest)
        for bits, name, note in terms
    ]
