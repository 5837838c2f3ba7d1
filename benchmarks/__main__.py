"""Measure the solvers: python -m benchmarks [targets] [variants] [first] [sizes] [peers]

The German instances are read from $LOCKDOWN_OPT_REFERENCE_DATA/instances, and left out without it.
"""

import argparse
import json
from dataclasses import asdict
from pathlib import Path

import lockdown_opt as lo
from benchmarks import output, suites
from lockdown_opt.files.atomic import write_text

SUITES = ("targets", "variants", "first", "sizes", "peers")

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("suites", nargs="*", default=SUITES, metavar="SUITE", help=f"of {', '.join(SUITES)}; default: all")
parser.add_argument("--out", type=Path, default=Path("results/benchmarks"))
parser.add_argument("--time-limit", type=float, default=30, help="seconds for each run of the suite peers")
arguments = parser.parse_args()
if unknown := set(arguments.suites) - set(SUITES):
    parser.error(f"there is no suite {', '.join(unknown)}")

arguments.out.mkdir(parents=True, exist_ok=True)
# These fill the cache of compiled code.
lo.solve(lo.load("nrw4-essen").replace(rules={"min_on_days": 2}))
lo.solve(lo.load("synthetic30-ages"), time_limit=5)
for suite in arguments.suites:
    if suite == "sizes":
        points = list(suites.sizes())
        runs, table = [run for run, _, _ in points], output.size_table(points)
        output.plot_sizes(points, arguments.out / "time-by-size.png")
    elif suite == "targets":
        runs = list(suites.targets())
        table = output.target_table(runs, suites.TARGETS)
    elif suite == "peers":
        runs = list(suites.peers(arguments.time_limit))
        table = f"{output.run_table(runs)}\n{output.ipopt_table(runs)}"
    else:
        runs = list(suites.variants()) if suite == "variants" else [suites.first_solve()]
        table = output.run_table(runs)
    write_text(arguments.out / f"{suite}.json", json.dumps([asdict(run) for run in runs]))
    write_text(arguments.out / f"{suite}.md", table)
    print(table, flush=True)
