"""The entities that a report shows, and the file that keeps their members' own values."""

from typing import Any

import polars as pl

from faster_polars.core import memory
from faster_polars.core.spilled import chunks
from faster_polars.rules.rulefile import Rules

EVIDENCE = "evidence.parquet"
#: How many of the largest entities are kept, and how many of the least certain.
MOST_ENTITIES = 250
MOST_MEMBERS = 8
_BYTES_EACH = 200


def notable_entities(entities: pl.DataFrame, pairs: pl.DataFrame) -> pl.DataFrame:
    """The largest and the least certain entities, with their ranks `by_size` and `by_doubt`.

    An entity is as certain as its weakest match, by `score` and then by `weight`. `shown` has the
    members to put side by side: those at the weakest matches.
    """
    if memory.fits(entities.height + pairs.height, _BYTES_EACH):
        return _notable(entities, pairs)
    # An entity that is notable among all is notable among any part.
    kept: list[pl.DataFrame] = []
    for span in memory.parts(entities.height, 4 * _BYTES_EACH):
        merged = entities[span].select("entity_id", "member_ids")
        merged = merged.filter(pl.col("member_ids").list.len() > 1)
        if merged.height or not kept:
            found = _notable(merged, _matches_of(merged, pairs))
            kept.append(merged.join(found, "entity_id", "semi"))
    return _notable(merged := pl.concat(kept), _matches_of(merged, pairs))


def _matches_of(entities: pl.DataFrame, pairs: pl.DataFrame) -> pl.DataFrame:
    members = entities["member_ids"].explode().drop_nulls().implode()
    parts = (pairs[span].drop("rules", "step") for span in chunks(pairs.height))
    return pl.concat(p.filter(pl.col("left_id").is_in(members), outcome="match") for p in parts)


def _notable(entities: pl.DataFrame, pairs: pl.DataFrame) -> pl.DataFrame:
    size = pl.col("member_ids").list.len()
    merged = entities.select("entity_id", "member_ids", size=size).filter(pl.col("size") > 1)
    owners = merged.lazy().select("entity_id", left_id="member_ids").explode("left_id")
    matches = (
        pairs.lazy()
        .filter(outcome="match")
        .select("left_id", "right_id", "weight", pl.col("score").fill_null(1.0))
        .join(owners, "left_id")
        .collect()
    )
    weakest = (
        matches.filter(pl.col("score") == pl.col("score").min().over("entity_id"))
        .group_by("entity_id")
        .agg(pl.col("score", "weight").min())
    )
    ranked = merged.drop("member_ids").join(weakest, "entity_id", "left")
    by_size = [-pl.col("size").cast(pl.Int64), pl.col("entity_id")]
    orders = {"by_size": by_size, "by_doubt": [pl.col("score"), pl.col("weight"), *by_size]}
    largest, doubtful = (
        ranked.bottom_k(MOST_ENTITIES, by=keys).sort(keys, nulls_last=True).with_row_index(name)
        for name, keys in orders.items()
    )
    chosen = largest.join(doubtful, ranked.columns, "full", coalesce=True, nulls_equal=True)
    ends = (
        matches.join(chosen, "entity_id", "semi")
        .sort("score", "weight", "left_id", "right_id")
        .group_by("entity_id")
        .agg(ends=pl.concat_list("left_id", "right_id").head(4 * MOST_MEMBERS).explode())
    )
    first = pl.col("member_ids").list.head(MOST_MEMBERS)
    wanted = pl.concat_list(pl.col("ends").fill_null([]), first).list.unique(maintain_order=True)
    return (
        chosen.join(merged.select("entity_id", "member_ids"), "entity_id")
        .join(ends, "entity_id", "left")
        .with_columns(shown=wanted.list.head(MOST_MEMBERS).list.sort())
        .drop("ends", "member_ids")
        .sort("by_size", "by_doubt", nulls_last=True)
    )


def describe_rules(rules: Rules) -> dict[str, Any]:
    """The rules and guards as plain data."""
    listed = {"rules": rules.rules, "vetoes": rules.guards.vetoes}
    keys = ("name", "cypher", "weight", "top_k")
    return {
        kind: [{key: getattr(rule, key) for key in keys} for rule in each]
        for kind, each in listed.items()
    } | {"one_per": list(rules.guards.one_per), "cut_bridges": rules.guards.cut_bridges}
