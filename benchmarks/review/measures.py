"""Reviews of the public sets, answered from their truths. The priors are the held-out ones."""

import tempfile
import time
import warnings
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import numpy as np
import polars as pl

from benchmarks.matchers import inputs, scores
from benchmarks.prior import held_out_prior
from faster_polars.matchers.general import prior
from faster_polars.review import estimate
from faster_polars.review.session import Session

COUNTS = (0, 25, 50, 100, 300)
#: One answer in so many is wrong, in the second review of each set.
WRONG_EVERY = 20
SAMPLE, TRIALS = 100, 100
#: Sets that had no part in any prior or in the choice of constants, with the label to resolve.
UNSEEN = {"airports": "Airport", "wwc": "Person"}
SETS = (*inputs.SETS, *UNSEEN)


def measure(name):
    """F1 by answers, with right and with some wrong ones; coverage; and a question's CPU time."""
    data = inputs.load(name)
    entity = {str(id): each for id, each in data.truth.select("id", "entity").rows()}

    def is_same(one, other):
        return entity.get(str(one), -1) == entity.get(str(other), -2)

    def figures():
        members = session.members().with_columns(pl.col("id").cast(pl.Int64, strict=False))
        return scores.pairwise(members.drop_nulls("id"), data.truth)

    with _session(name, data) as (session, labels):
        result, empty = {"records": len(session.records)}, labels.read_bytes()
        for kind in ("right", "wrong"):
            labels.write_bytes(empty)
            curve, seconds, random = {}, [], np.random.default_rng(0)
            wrong = np.arange(0, COUNTS[-1], WRONG_EVERY)
            wrong += random.integers(WRONG_EVERY, size=len(wrong))
            for answers in range(COUNTS[-1] + 1):
                if answers in COUNTS:
                    curve[answers] = round((found := figures())["f1"], 4)
                started = time.process_time()
                if question := session.next_question():
                    seconds.append(time.process_time() - started)
                if kind == "right" and answers == 100 and len(entity) == len(session.records):
                    result["coverage"] = _coverage(session, is_same, found)
                if question:
                    ids = question.left_id, question.right_id
                    session.answer(*ids, is_same(*ids) != (kind == "wrong" and answers in wrong))
            result[kind] = curve
            result.setdefault("seconds", {"median": np.median(seconds), "most": max(seconds)})
    return result


@contextmanager
def _session(name, data):
    with (
        tempfile.TemporaryDirectory() as place,
        patch.object(prior, "PATH", prior.PATH if name in UNSEEN else held_out_prior(name)),
        warnings.catch_warnings(action="ignore"),
    ):
        files, labels = inputs.as_published(data, Path(place)), Path(place, "labels.csv")
        source = files if len(files) > 1 else files[0]
        yield Session(source, labels, label=UNSEEN.get(name), progress=False), labels


def _coverage(session, is_same, true):
    """How often each interval holds the true figure, and its mean width."""
    sampler, found = estimate.Sampler(session.outcome), {"precision": [], "recall": []}
    for seed in range(TRIALS):
        sample = [each | {"same": is_same(*each["ids"])} for each in sampler.draw(SAMPLE, seed)]
        for name, (low, _, high) in zip(found, estimate.figures(sample), strict=True):
            found[name].append((low <= true[name] <= high, high - low))
    return {name: np.mean(each, axis=0).tolist() for name, each in found.items()}
