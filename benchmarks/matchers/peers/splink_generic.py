"""Splink, which has no automatic mode, under one configuration that is derived from any table.

A column is used if a tenth of the rows have it, and under 1% of random pairs agree on it. Text of
up to three words on average is compared by Jaro-Winkler, and longer text by the share of words in
common. The blocking keys are the columns, the rarest shared word of each column of several words,
and pairs of those that are too coarse alone.
"""

import re
from collections import Counter
from itertools import combinations

import duckdb
import pyarrow as pa
import splink
import splink.comparison_level_library as levels
import splink.comparison_library as library
from harness import run, shared_columns

THRESHOLD = 0.95  # That of Splink's worked examples.
MOST_RULES, TRAINING_RULES, PAIRS_PER_ROW = 10, 3, 20


def link(*tables):
    tables = shared_columns(tables)
    sizes = [len(next(iter(table.values()))) for table in tables]
    columns, keys, comparisons = describe(tables)
    rules = blocking_rules(keys, sizes)
    settings = splink.SettingsCreator(
        link_type="dedupe_only" if len(tables) == 1 else "link_only",
        blocking_rules_to_generate_predictions=rules,
        comparisons=comparisons,
        # To start from: about one match for each record.
        probability_two_random_records_match=1 / max(sizes),
    )
    database = splink.DuckDBAPI(duckdb.connect(config={"autoinstall_known_extensions": False}))
    records = pa.table({"unique_id": range(sum(sizes)), **columns})
    names = ["a", "b"][: len(sizes)]
    parts = [
        database.register(part, dataset_display_name=name)
        for name, part in zip(names, (records[: sizes[0]], records[sizes[0] :]), strict=False)
    ]
    linker = splink.Linker(parts, settings)
    linker.training.estimate_u_using_random_sampling(max_pairs=1e6, seed=0)
    # With one column, a rule on its whole value leaves nothing to train.
    for rule in rules[: TRAINING_RULES if len(comparisons) > 1 else 1]:
        try:
            linker.training.estimate_parameters_using_expectation_maximisation(
                rule,
                estimate_without_term_frequencies=True,
                populate_probability_two_random_records_match_from_trained_values=True,
            )
        except ValueError as error:
            # A probability underflowed. The other rules' estimates stand.
            if "below the minimum allowed value" not in str(error):
                raise
    pairs, clustering = linker.inference.predict(THRESHOLD), linker.clustering
    if len(tables) == 1:
        found = clustering.cluster_pairwise_predictions_at_threshold(pairs, THRESHOLD)
    else:
        found = clustering.cluster_using_single_best_links(pairs, names, THRESHOLD)
    first = {}
    for row, cluster in found.as_duckdbpyrelation().select("unique_id, cluster_id").fetchall():
        yield first.setdefault(cluster, row), row


def describe(tables):
    """The columns for Splink, those of them that are blocking keys, and the comparisons."""
    keys, word_lists, comparisons = {}, {}, []
    for number, heading in enumerate(tables[0]):
        name = f"c{number}"
        texts = [text and text.lower() for table in tables for text in table[heading]]
        if not tells_apart(texts):
            continue
        keys[name] = texts
        words = [sorted(set(re.findall(r"\w+", text or ""))) or None for text in texts]
        length = sum(map(len, filter(None, words))) / sum(map(bool, texts))
        if length > 1.5:
            keys[f"{name}_rare"] = rarest(words)
        if length > 3:
            word_lists[f"{name}_words"] = words
            comparisons.append(by_words(f"{name}_words"))
        else:
            similar = library.JaroWinklerAtThresholds(name, [0.92, 0.8])
            comparisons.append(similar.configure(term_frequency_adjustments=True))
    return keys | word_lists, keys, comparisons


def tells_apart(texts):
    counts = Counter(filter(None, texts))
    agreement = sum((count / counts.total()) ** 2 for count in counts.values())
    return counts.total() >= len(texts) / 10 and agreement < 0.01


def rarest(words):
    counts = Counter(word for row in words for word in row or ())
    shared = ([word for word in row or () if counts[word] > 1] for row in words)
    return [min(row, key=counts.get, default=None) for row in shared]


def by_words(name):
    share = f"2 * len(list_intersect({name}_l, {name}_r)) / (len({name}_l) + len({name}_r))"
    steps = [levels.CustomLevel(f"{share} >= {least}") for least in (0.9, 0.7, 0.5, 0.3)]
    return library.CustomComparison([levels.NullLevel(name), *steps, levels.ElseLevel()], name)


def blocking_rules(keys, sizes):
    """The rules that give the most pairs within the budget, loosest first."""

    def count(names):
        rows = list(zip(*(keys[name] for name in names), strict=True))
        first, second = (
            Counter(filter(all, part)) for part in (rows[: sizes[0]], rows[sizes[0] :])
        )
        if len(sizes) == 1:
            return sum(size * (size - 1) // 2 for size in first.values())
        return sum(size * second[key] for key, size in first.items())

    budget = PAIRS_PER_ROW * sum(sizes)
    pairs = {(name,): count([name]) for name in keys}
    coarse = [name for name in keys if pairs[name,] > budget]
    pairs |= {names: count(names) for names in combinations(coarse, 2)}
    fitting = sorted((n for n in pairs if 0 < pairs[n] <= budget), key=pairs.get, reverse=True)
    return [splink.block_on(*names) for names in fitting[:MOST_RULES]]


if __name__ == "__main__":
    run(link)
