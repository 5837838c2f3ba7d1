"""The speed and quality of `sectors`, and the speed of matched DAEDALUS runs. Run: python benchmarks/sectors.py

The first part needs the tables in $LOCKDOWN_OPT_REFERENCE_DATA/data/daedalus/uk63. Times are CPU seconds
with the kernels compiled. The exit code is 1 if a target is missed.
"""

import os
import sys
from pathlib import Path
from time import process_time

import numpy as np

import lockdown_opt as lo
from lockdown_opt.networks.generate import generate
from lockdown_opt.replay.daedalus import load_economy, optimise
from lockdown_opt.replay.daedalus.published import published_runs

GDP_WITHIN = 1e-3
SECONDS_TO_OPTIMISE = 120


def optimiser(folder: Path) -> bool:
    """All published cases, with the command's default settings and without the published openings."""
    print("case    published      ours  difference  peak/beds     R_end  seconds")
    met = True
    for name, case in published_runs(folder).items():
        started, given = process_time(), case.economy.parameters
        solution = optimise(case.economy, monthly=len(case.openings) > len(given.t_periods))
        run, seconds = solution.run, process_time() - started
        difference, load = run.gdp / case.gdp - 1, run.hospital_peak / given.hospital_capacity
        print(
            f"{name:7} {case.gdp:9,.0f} {run.gdp:9,.0f} {difference:+11.4%}",
            f"{load:10.6f} {run.r_end:9.6f} {seconds:8.1f}",
        )
        met &= solution.status == "feasible" and difference > -GDP_WITHIN and seconds < SECONDS_TO_OPTIMISE
    return met


def matched(instance: lo.Instance, target: float) -> bool:
    """The scorecard's four policies over 180 days."""
    instance = instance.replace(horizon={"planned_days": 180, "total_days": 180, "decision_interval": 7})
    weeks = instance.period_of_day[:, None, None] + np.arange(len(instance.ids))[:, None]
    plan = lo.Plan.from_arrays(instance, weeks % 3 > 0)
    started = process_time()
    lo.replay(instance, plan, models=["daedalus"])
    seconds = process_time() - started
    print(f"Four policies, {len(instance.ids)} districts, 180 days: {seconds:.1f} s (target {target:g} s)")
    return seconds < target


def main() -> int:
    optimise(load_economy(), starts=1)  # compiles or loads the kernels
    folder = Path(os.environ.get("LOCKDOWN_OPT_REFERENCE_DATA", "")) / "data" / "daedalus" / "uk63"
    if not folder.is_dir():
        print("Set LOCKDOWN_OPT_REFERENCE_DATA to include the published cases.")
    met = [not folder.is_dir() or optimiser(folder), matched(lo.load("nrw4-weekly"), 2), matched(generate(400), 15)]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
