"""Whether the default advice for Germany in autumn 2020 holds up. Run: python benchmarks/advice.py

It needs the tables in $LOCKDOWN_OPT_REFERENCE_DATA/data/germany.
"""

import argparse
import os
from datetime import date
from pathlib import Path

import numpy as np

import lockdown_opt as lo
from lockdown_opt.networks.calibrate import calibrate
from lockdown_opt.networks.importer import import_tables
from lockdown_opt.outlook.ending import people_infected, with_ending
from lockdown_opt.studies.triggers import triggers

REGIONS = {"North Rhine-Westphalia": ["Nordrhein-Westfalen"], "Germany": []}
DATES = ("2020-10-01", "2020-10-15", "2020-11-01")
FIRST_DAYS = 56
HEADERS = (
    "Region",
    "Day 0",
    "Gap",
    "Seconds",
    "Growth on the last day",
    "Person-days changed",
    "Change in their sum",
    "Over the cheapest",
    "Deaths against it",
    "Rule over the bound",
    "Its seconds",
)


def person_days(instance: lo.Instance, active: np.ndarray) -> float:
    return float(active[:FIRST_DAYS].sum(axis=(0, 2)) @ instance.population)


def figures(instance: lo.Instance, options: argparse.Namespace) -> list[str]:
    horizon = instance.horizon
    doubled = instance.replace(horizon={"planned_days": 2 * horizon.planned_days, "total_days": 2 * horizon.total_days})
    keywords = {"time_limit": options.time_limit, "gap": options.gap, "cheapest": options.cheapest}
    short = lo.solve(instance, **keywords)
    long = lo.solve(with_ending(doubled), seed=options.second_seed, **keywords)
    rule = triggers(instance, time_limit=options.time_limit)
    cheapest = short.details.get("cheapest", {"objective": short.objective, "deaths": short.deaths})
    infected = people_infected(short.outcome)
    first = short.plan.active[:FIRST_DAYS]
    second = long.plan.active[:FIRST_DAYS]
    under_measures = person_days(instance, first)
    return [
        f"{short.gap:.2%}",
        f"{short.seconds:.0f}",
        f"{infected[-1] / infected[-2] - 1:+.2%}",
        f"{person_days(instance, first != second) / under_measures:.1%}",
        f"{person_days(instance, second) / under_measures - 1:+.1%}",
        f"{short.objective / cheapest['objective'] - 1:+.2%}",
        f"{short.deaths / cheapest['deaths'] - 1:+.1%}",
        f"{rule.objective / rule.lower_bound - 1:.2%}",
        f"{rule.seconds:.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time-limit", type=float, default=60, help="seconds for each of a row's three runs")
    parser.add_argument("--gap", type=float, help="by default, that of solve")
    parser.add_argument("--cheapest", action="store_true", help="leave ties to chance, for comparison")
    parser.add_argument("--second-seed", type=int, default=0, help="for the doubled horizon")
    parser.add_argument("--dates", nargs="+", default=DATES)
    arguments = parser.parse_args()
    if not (reference := os.environ.get("LOCKDOWN_OPT_REFERENCE_DATA")):
        parser.error("set LOCKDOWN_OPT_REFERENCE_DATA to the folder with the reference data")
    folder = Path(reference, "data", "germany")
    tables = (folder / "districts.csv", sorted(folder.glob("commuters*.csv")), folder / "cases_2020.csv")
    print("|", " | ".join(HEADERS), "|\n" + "| --- " * len(HEADERS) + "|")
    for name, regions in REGIONS.items():
        for day in arguments.dates:
            imported = import_tables(*tables, day=date.fromisoformat(day), regions=regions)
            instance = calibrate(imported.instance, imported.cases).instance
            print("|", " | ".join([name, day, *figures(instance, arguments)]), "|", flush=True)


if __name__ == "__main__":
    main()
