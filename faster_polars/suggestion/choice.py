"""`suggest`: each record's closest others where that is affordable, and else mined rules."""

from typing import Any

import numpy as np

from faster_polars.core.memo import memoized
from faster_polars.features.general.survey import survey
from faster_polars.graph.records import Records
from faster_polars.io.read import read_graph
from faster_polars.rules.rulefile import Rules, read_rules
from faster_polars.rules.settings import Settings
from faster_polars.suggestion.closest_records import is_affordable, nearest_rules
from faster_polars.suggestion.labels import choose_label, has_repeats
from faster_polars.suggestion.mining import mine
from faster_polars.suggestion.writing import rule_file


def suggest(
    graph: Any, *, label: str | None = None, truth: Any = None, max_pairs: int | None = None
) -> Rules:
    """A few rules for a graph. Their `text` is a commented rule file, to be saved and edited.

    Args:
        graph: A `Graph`, or anything that `read_graph` takes.
        label: The label to resolve. By default, the likeliest and all that have duplicates.
        truth: Known duplicates, complete or not, as a path or a table. The rules are then
            made to find those, and otherwise each record's closest others.
        max_pairs: The most candidates that the rules may give together.

    >>> rules = fp.suggest("data/example", truth="data/example/truth.parquet")
    >>> rules.names
    ['close_name', 'close_phone', 'similar_email', 'last_name_and_first_name']
    """
    graph, settings = read_graph(graph), Settings().override({"max_pairs": max_pairs})
    first = choose_label(graph, label, truth)
    is_guess = label is None and truth is None and len(graph.labels) > 1
    if truth is not None:
        return mine(graph, first, truth, settings, is_guess)
    others = [each for each in graph.labels if each != first] if is_guess else []
    chosen, blocks, ignored, tables = [], [], set[str](), set[int]()
    for name in [first, *others]:
        records = memoized(Records)(graph, tuple(sorted(graph.tables_of(name))), (name,))
        if name != first and (tables & set(records.tables) or not has_repeats(records)):
            continue
        found = survey(records, np.arange(len(records), dtype=np.int32))
        rules = list(nearest_rules(records, found)) if is_affordable(records, found) else []
        if not rules or sum(rule.most_pairs for rule in rules) > settings.max_pairs:
            if name == first:
                return mine(graph, first, None, settings, is_guess)
            continue
        chosen.append(name)
        blocks += [rule.block(name, "" if name == first else f"_{len(chosen)}") for rule in rules]
        ignored |= set(found.row_keys) if name == first else set()
        tables |= set(records.tables)
    heading = [
        f"Suggested rules for {', '.join(chosen)} nodes. The matcher decides among their pairs."
    ]
    if left_out := [each for each in others if each not in chosen]:
        heading.append(
            f"Left out, for no sign of duplicates or too many nodes: {', '.join(left_out)}. "
            "Use --label to resolve one."
        )
    return read_rules(rule_file(heading, blocks, sorted(ignored) if len(chosen) == 1 else []))
