"""dedupe, with its own choice of questions answered from the truth, and its default settings.

Called as `python SCRIPT OUT TRUTH.csv 25,50 A.csv [B.csv]`. It writes the pairs that it links
after each number of answers to `OUT/25.csv` and so on, and nothing where it cannot be trained.
"""

import csv
import multiprocessing
import random
import sys
from pathlib import Path

import dedupe
import numpy as np
from harness import offline, read, shared_columns

# dedupe's manual asks for `Text` on prose, and `String` on the rest.
_PROSE_WORDS = 12


def main(out, truth, counts, *sources):
    offline()
    random.seed(0)
    np.random.seed(0)
    tables = shared_columns([read(source) for source in sources])
    data = [{row["id"]: row for row in _rows(table)} for table in tables]
    fields = [_variable(name, tables) for name in tables[0] if name != "id"]
    model = (dedupe.RecordLink if len(data) == 2 else dedupe.Dedupe)(fields, num_cores=0)
    model.prepare_training(*data)
    entity = dict(zip(*(read(truth)[name] for name in ("id", "entity")), strict=True))
    counts = [int(each) for each in counts.split(",")]
    for answers in range(1, max(counts) + 1):
        (pair,) = model.uncertain_pairs()
        one, other = (entity[record["id"]] for record in pair)
        model.mark_pairs({"match": [pair] * (one == other), "distinct": [pair] * (one != other)})
        if answers in counts:
            # In a copy of the process, as training resets the indexes that the questions need.
            task = model, data, Path(out) / f"{answers}.csv"
            child = multiprocessing.get_context("fork").Process(target=_link, args=task)
            child.start()
            child.join()


def _rows(table):
    for values in zip(*table.values(), strict=True):
        yield {name: value and value.lower() for name, value in zip(table, values, strict=True)}


def _variable(name, tables):
    values = [value for table in tables for value in table[name]]
    words = np.mean([len(value.split()) for value in values if value])
    if words > _PROSE_WORDS:
        return dedupe.variables.Text(name, corpus=filter(None, values), has_missing=None in values)
    return dedupe.variables.String(name, has_missing=None in values)


def _link(model, data, target):
    model.train()
    found = model.join(*data) if len(data) == 2 else model.partition(*data)
    pairs = [(ids[0], other) for ids, _ in found for other in ids[1:]]
    with target.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([("left", "right"), *pairs])


if __name__ == "__main__":
    main(*sys.argv[1:])
