"""Measure the matchers, and rewrite the tables of docs/benchmarks."""

import argparse
import compileall
import os
import sys

from benchmarks.matchers import results, tools, with_rules
from benchmarks.matchers.inputs import SETS
from benchmarks.pages import PAGES, machine, rewrite


def measure(options):
    for peer in set(options.tools) & set(tools.PEERS):
        if not tools.python_of(peer).exists():
            sys.exit(f"There is no {tools.python_of(peer)}. Run `make .venv/{peer}/.ready`.")
    # pip compiles the peers as it installs them, but not a package installed in place.
    compileall.compile_dir(tools.ROOT / "faster_polars", quiet=1)
    for name in options.sets:
        for tool in options.tools:
            load = os.getloadavg()[0]
            result = tools.measure(tool, name, options.timeout)
            results.save(tool, name, result | {"machine": machine(), "load": load})
            shown = (f"{k} {round(v, 4) if isinstance(v, float) else v}" for k, v in result.items())
            print(f"{name}, {tool}: {', '.join(shown)}", flush=True)


def render(_):
    blocks = results.blocks({tool: results.read(tool) for tool in tools.TOOLS})
    rewrite(PAGES / "accuracy.md", dict(enumerate(blocks)), len(blocks))


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.matchers", description=__doc__)
    steps = parser.add_subparsers(required=True)

    step = steps.add_parser("measure", help="run tools on sets, into out/matchers/TOOL.json")
    step.add_argument("--tools", nargs="+", choices=tools.TOOLS, default=tools.TOOLS)
    step.add_argument("--sets", nargs="+", choices=SETS, default=SETS, metavar="SET")
    step.add_argument("--timeout", type=float, default=600, help="seconds for each run")
    step.set_defaults(run=measure)

    step = steps.add_parser("render", help="write the saved results into accuracy.md")
    step.set_defaults(run=render)

    step = steps.add_parser("with-rules", help="measure with rule files, into matchers.md")
    step.add_argument("--parts", nargs="+", choices=with_rules.PARTS, default=with_rules.PARTS)
    step.set_defaults(run=lambda options: with_rules.write(options.parts))

    options = parser.parse_args()
    options.run(options)


if __name__ == "__main__":
    main()
