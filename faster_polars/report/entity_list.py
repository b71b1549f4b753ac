"""The report's entities: some in full, more in an index to search, within a budget of bytes."""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import polars as pl

from faster_polars.display.markup import Html, tag
from faster_polars.display.text import clip, counted, number, plain
from faster_polars.explanation.links import among
from faster_polars.graph.text import for_python
from faster_polars.report.entity import caption, details, properties
from faster_polars.results.evidence import notable_entities

CARD_BYTES, INDEX_BYTES = 2_500_000, 1_500_000
INDEXED_IDS = 100
_INDEXED_PROPERTIES, _INDEXED_CHARACTERS, _MAX_INDEXED = 12, 80, 30_000
_SIZE = pl.col("member_ids").list.len()


@dataclass(frozen=True)
class EntityList:
    """`index` is JSON for the page's script, with `indexed` entities that have no card."""

    cards: list[Html]
    index: Html
    indexed: int


def entity_list(
    entities: pl.DataFrame, pairs: pl.DataFrame, members: pl.DataFrame | None
) -> EntityList:
    """`members` has the values of the notable entities' members, if they were saved."""
    # Interleave the two rankings, so that the budget truncates both equally.
    chosen = notable_entities(entities, pairs).sort(
        pl.min_horizontal("by_size", "by_doubt"), "entity_id"
    )
    rows = for_python(entities.join(chosen.select("entity_id"), "entity_id", "semi")).to_dicts()
    by_id = {row["entity_id"]: row for row in rows}
    values = {} if members is None else {row["id"]: row for row in for_python(members).to_dicts()}
    links = defaultdict(list)
    for link in among(pairs, chosen["shown"].explode()).sort("left_id", "right_id").to_dicts():
        links[link["left_id"]].append(link)
    cards, room = [], CARD_BYTES
    for each in chosen.to_dicts():
        entity, ids = by_id[each["entity_id"]], each["shown"]
        own = [link for left in ids for link in links[left] if link["right_id"] in ids]
        body = details(entity, ids, [values[i] for i in ids if i in values], own)
        card = _card(entity, each, body)
        if (room := room - len(card.encode())) < 0:
            break
        cards.append(card)
    rest = entities.join(chosen.head(len(cards)), "entity_id", "anti", maintain_order="left")
    lines = list(_index_rows(rest))
    columns = _json(properties(entities.schema)[:_INDEXED_PROPERTIES])
    return EntityList(
        cards, Html(f'{{"columns":{columns},"rows":[{",".join(lines)}]}}'), len(lines)
    )


def _card(entity: dict[str, Any], rank: dict[str, Any], body: Html) -> Html:
    facts = [counted(rank["size"], "member")]
    if rank["weight"] is not None:
        score = f"score {number(rank['score'])}, " if rank["score"] < 1 else ""
        facts.append(f"weakest match: {score}weight {number(rank['weight'])}")
    name = f"{entity['label']} {clip(str(entity['entity_id']), 60)}"
    title = [tag("b", caption(entity)), tag("span.note", name)]
    summary = tag("summary", title, tag("span.facts", " · ".join(facts)))
    ids = [clip(str(each), 60) for each in entity["member_ids"][:INDEXED_IDS]]
    ranks = {"data_size": rank["by_size"], "data_doubt": rank["by_doubt"]}
    return tag("details.entity", summary, body, **ranks, data_ids=_json(ids))


def _index_rows(entities: pl.DataFrame) -> Iterator[str]:
    """The larger entities come first. A row is its size, its members' ids and its merged values."""
    names = properties(entities.schema)[:_INDEXED_PROPERTIES]
    order = entities.select(_SIZE.alias("size")).with_row_index("row")
    first = order.top_k(_MAX_INDEXED, by=["size", "row"], reverse=[False, True])
    first = first.sort("size", "row", descending=[True, False])
    listed = entities[first["row"]].select(
        pl.col("member_ids").list.head(INDEXED_IDS), *map(pl.nth, range(3, 3 + len(names)))
    )
    room = INDEX_BYTES
    for size, (ids, *values) in zip(first["size"], for_python(listed).iter_rows(), strict=True):
        texts = [clip(plain(value), _INDEXED_CHARACTERS) for value in values]
        line = _json([size, [clip(str(each), 60) for each in ids], *texts])
        if (room := room - len(line.encode()) - 1) < 0:
            return
        yield line


def _json(data: Any) -> str:
    """JSON without a `<`, which could end the script element that holds it."""
    return json.dumps(data, ensure_ascii=False, separators=(",", ":")).replace("<", "\\u003c")
