"""Measure the allocation of vaccines: python -m benchmarks.vaccines [targets] [ipopt] [strategies]

The instances and the published study are read from $LOCKDOWN_OPT_REFERENCE_DATA.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import lockdown_opt as lo
from benchmarks.output import markdown
from benchmarks.runs import REFERENCE, Run, run
from benchmarks.vaccines.strategies import Study
from lockdown_opt.files.supply import read_supply
from lockdown_opt.vaccines.campaign import campaign_of
from lockdown_opt.vaccines.rules import RULES, pro_rata

COVERAGE = 0.75
PACE = 0.015
SECONDS = {"nrw53-vaccine": 30, "de400-vaccine": 120}
BESIDE_IPOPT = "nrw53-vaccine"
AMPLE_SECONDS = 1800  # both stop by their own tolerances long before
RANKED_CELLS = 600
ALLOCATED_CELLS = 60


def allocate(name: str, allocator: str, time_limit: float, *options: str) -> Run:
    folder = REFERENCE / "instances" / name
    terms = ["--supply", str(folder / "supply.csv"), "--coverage", str(COVERAGE), "--pace", str(PACE)]
    found = run(folder, allocator, time_limit, *terms, *options)
    if found.objective is None:
        raise SystemExit(f"{name}, {allocator}: {found.ending}")
    return found


def targets() -> str:
    def row(found: Run) -> list[str]:
        rules = found.details["vaccination"]["rules"]
        extra = [f"{rules[rule]['objective'] / found.objective - 1:+.1%}" for rule in RULES]
        gap = "" if found.gap is None else f"{found.gap:.1%}"
        return [found.instance, f"{found.objective / 1e6:,.1f}", gap, *extra, *_resources(found)]

    runs = [allocate(name, "vaccinate", seconds) for name, seconds in SECONDS.items()]
    return markdown(["Instance", "Cost", "Gap", *map(str.capitalize, RULES), "Seconds", "MB"], map(row, runs))


def ipopt() -> str:
    def rows(schedule: str, plan: str) -> Iterator[list[str]]:
        peer = allocate(BESIDE_IPOPT, "Ipopt", AMPLE_SECONDS, "--plan", plan)
        runs = {
            f"Ipopt: {peer.details['return_status']}": peer,
            "In a tenth of its time": allocate(BESIDE_IPOPT, "vaccinate", peer.seconds / 10, "--plan", plan),
            "To the end": allocate(BESIDE_IPOPT, "vaccinate", AMPLE_SECONDS, "--plan", plan),
        }
        for label, found in runs.items():
            against = f"{found.objective / peer.objective - 1:+.3%}"
            yield [schedule, label, f"{found.objective / 1e6:,.3f}", against, *_resources(found)]

    with tempfile.TemporaryDirectory() as folder:
        solved = lo.save(_under_pro_rata(), Path(folder, "plan"))
        table = [*rows("The best under pro rata", str(solved)), *rows("No measures", "none")]
    return markdown(["Schedule", "Run", "Cost", "Against Ipopt", "Seconds", "MB"], table)


def strategies() -> str:
    study = Study(REFERENCE)
    cells = study.sample(RANKED_CELLS)
    costs = [study.strategy_costs(cell) for cell in cells]
    agreed = sum(min(cost, key=cost.get) == cell.best for cell, cost in zip(cells, costs, strict=True))
    found = [study.allocation(cell).objective for cell in cells[:ALLOCATED_CELLS]]
    savings = np.array([1 - own / min(cost.values()) for own, cost in zip(found, costs, strict=False)])
    rows = [
        ["The best strategy is the authors'", f"{agreed} of {len(cells)}"],
        ["The allocation matches or beats all five", f"{(savings >= -1e-9).sum()} of {len(savings)}"],
        ["Saved: least, median, most", ", ".join(f"{each:.2%}" for each in np.quantile(savings, [0, 0.5, 1]))],
    ]
    return markdown(["Check", "Cells"], rows)


def _under_pro_rata() -> lo.Result:
    folder = REFERENCE / "instances" / BESIDE_IPOPT
    instance = lo.load(folder)
    campaign = campaign_of(instance, read_supply(folder / "supply.csv", None), COVERAGE, PACE)
    doses = pro_rata(campaign, lo.Plan.none(instance))
    return lo.solve(campaign.instance_with(doses), time_limit=SECONDS[BESIDE_IPOPT])


def _resources(found: Run) -> list[str]:
    return [f"{found.seconds:.1f}", f"{found.megabytes:,.0f}"]


SUITES = {suite.__name__: suite for suite in (targets, ipopt, strategies)}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("suites", nargs="*", default=SUITES, metavar="SUITE", help=f"of {', '.join(SUITES)}; default: all")
arguments = parser.parse_args()
if unknown := set(arguments.suites) - set(SUITES):
    parser.error(f"there is no suite {', '.join(unknown)}")
if REFERENCE is None:
    parser.error("set LOCKDOWN_OPT_REFERENCE_DATA to the folder with the reference data")

# Fills the cache of compiled code.
lo.vaccinate(lo.load("nrw4-weekly"), REFERENCE / "instances" / BESIDE_IPOPT / "supply.csv", gap=0.01)
for suite in arguments.suites:
    print(SUITES[suite](), flush=True)
