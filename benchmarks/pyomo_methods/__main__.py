"""The table of docs/pyomo.md: python -m benchmarks.pyomo_methods [WORD ...]

The German instances are read from $LOCKDOWN_OPT_REFERENCE_DATA/instances, and left out without it.
"""

import argparse

import lockdown_opt as lo
from benchmarks.output import run_table
from benchmarks.runs import EXTENDED, find_instance, run

START_UP = 4  # seconds of a process's allowance that go to loading and writing
# The solver, the instance, the gap at which to stop, and the seconds allowed for the whole process.
TARGETS = [
    ("fixed-point", "de400-weekly", 0, 30),
    ("fixed-point", "de400-daily", 0, 60),
    ("fixed-point", "nrw53-capped", 0, 30),
    ("fixed-point", "nrw53-ages", 0, 60),
    ("mccormick", "nrw53-weekly", 0.01, 30),
    ("mccormick", "nrw53-capped", 0.03, 60),
    ("mccormick", "nrw53-ages", 0.01, 60),
    ("mccormick", "de400-weekly", 0.015, 120),
    ("mccormick", "de400-quota", 0.015, 120),
    ("auto", "de400-quota", 0.015, 60),
    *((solver, "de400-weekly", 0.05, 120) for solver in EXTENDED),
]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument(
    "words", nargs="*", metavar="WORD", help="run only the rows whose solver and instance have them all"
)
words = parser.parse_args().words

for method in ("auto", "mccormick"):  # fills the cache of compiled code
    lo.solve(lo.load("nrw4-essen").replace(rules={"min_on_days": 2}), method=method, iteration_limit=1)
runs = [
    run(folder, solver, seconds - START_UP, "--gap", str(gap))
    for solver, name, gap, seconds in TARGETS
    if all(word in f"{solver} {name}" for word in words) and (folder := find_instance(name))
]
print(run_table(runs))
