"""`python -m benchmarks.language_models [SET…]`, with POLARS_MAX_THREADS=1.

Each method's figures go to out/language-models, and one that is there already is not run again.
Without names it runs all the sets, and rewrites their tables in the docs.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context

from benchmarks.language_models.methods import RIVALS, measured
from benchmarks.language_models.page import render
from benchmarks.language_models.splits import SETS


def main(names: list[str]) -> None:
    if unknown := set(names) - set(SETS):
        sys.exit(f"There is no set {unknown.pop()}. Choose from {', '.join(SETS)}.")
    jobs, figures = list(product(names or SETS, ["ours", *RIVALS])), {}
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        results = pool.map(measured, *zip(*jobs, strict=True))
        for (name, _), found in zip(jobs, results, strict=True):
            figures.setdefault(name, {}).update(found)
    if not names:
        render(figures)


if __name__ == "__main__":
    main(sys.argv[1:])
