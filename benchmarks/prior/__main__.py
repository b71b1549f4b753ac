"""Train the shipped prior, and for each family of sets one that never saw it."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from benchmarks.prior import FAMILIES, FOLDER
from benchmarks.prior.training import sample, write
from faster_polars.matchers.general import prior


def main() -> None:
    names = ["synthetic", *(name for family in FAMILIES.values() for name in family)]
    FOLDER.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        rows = dict(zip(names, pool.map(sample, names), strict=True))
        left_out = {FOLDER / f"without-{family}.json": each for family, each in FAMILIES.items()}
        left_out[prior.PATH] = ()
        sets = [[rows[name] for name in names if name not in each] for each in left_out.values()]
        list(pool.map(write, sets, left_out))
    print(f"Wrote {prior.PATH.name}, and {len(FAMILIES)} held-out priors in out/prior.")


if __name__ == "__main__":
    main()
