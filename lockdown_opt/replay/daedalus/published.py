"""The optimal openings that Haw et al. (2022) published for the United Kingdom."""

from math import inf
from pathlib import Path
from typing import NamedTuple

from lockdown_opt.files.tables import read_table
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.tables import Layout
from lockdown_opt.replay.daedalus.economy import Economy
from lockdown_opt.replay.daedalus.epidemic import Run, simulate
from lockdown_opt.replay.daedalus.series import load_openings
from lockdown_opt.replay.daedalus.tables import accepted, checked, load_economy
from lockdown_opt.replay.daedalus.timeline import Timeline

RESULTS = "published_results.csv"
# GBP bn over six months. In A education may close, and in B it may not; 1 to 3 are 12,000, 18,000 and 24,000 beds.
HEADLINE_GDP = {"A1": 861.8, "A2": 865.3, "A3": 867.8, "B1": 831.4, "B2": 853.8, "B3": 862.5}


class Published(NamedTuple):
    economy: Economy  # with the run's capacity, δ and rule for education
    openings: Floats
    gdp: float

    def simulate(self) -> Run:
        return simulate(self.economy, Timeline.planned(self.economy, self.openings))


def published_runs(folder: Path) -> dict[str, Published]:
    economy, numbers = load_economy(folder), dict.fromkeys(("hospital_capacity", "delta", "gdp_gbp_m"), (0.0, inf))
    table = read_table(folder / RESULTS, ["run", "scenario", *numbers])
    return {
        row.run: Published(
            economy.with_parameters(
                hospital_capacity=row.hospital_capacity,
                delta=row.delta,
                education_min_opening=economy.parameters.education_min_opening if row.scenario == "B" else 0,
            ),
            load_openings(economy, folder / "published_solutions.csv", row.run),
            row.gdp_gbp_m,
        )
        for row in accepted(checked(table, Layout(("run", "scenario"), numbers))).itertuples()
    }
