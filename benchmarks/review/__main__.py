"""Measure reviews, and rewrite the figures of docs/benchmarks/review.md."""

import argparse
import json
import os
from pathlib import Path

from benchmarks.pages import machine
from benchmarks.review import measures, page, peer
from benchmarks.review.measures import SETS

FOLDER = Path(__file__).parents[2] / "out" / "review"


def _ours(name):
    return measures.measure(name) | {"machine": machine(load=os.getloadavg()[0])}


def _dedupe(name):
    return {"dedupe": peer.curve(name, measures.COUNTS)}


def main():
    steps = {"ours": (_ours, SETS), "dedupe": (_dedupe, peer.SETS)}
    parser = argparse.ArgumentParser("python -m benchmarks.review", description=__doc__)
    parser.add_argument("step", choices=[*steps, "render"], help="results go into out/review")
    parser.add_argument("--sets", nargs="+", choices=SETS, metavar="SET")
    options = parser.parse_args()
    if options.step == "render":
        results = {}
        for name in SETS:
            for path in sorted(FOLDER.glob(f"{name}.*.json")):
                results.setdefault(name, {}).update(json.loads(path.read_text(encoding="utf-8")))
        page.write({name: each for name, each in results.items() if "right" in each})
        return
    FOLDER.mkdir(parents=True, exist_ok=True)
    measure, names = steps[options.step]
    for name in options.sets or names:
        text = json.dumps(measure(name))
        (FOLDER / f"{name}.{options.step}.json").write_text(text, encoding="utf-8")
        print(name, text, flush=True)


if __name__ == "__main__":
    main()
