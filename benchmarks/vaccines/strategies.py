"""The setting of Bubar et al. (2021, Science 371, 916) as an instance, and their five strategies.

One district with nine age groups stands for the United States. 30 % refuse and a dose protects 90 %,
so the coverage is 0.63, and the supply is 90 % of the doses.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import lockdown_opt as lo
from lockdown_opt.vaccines.campaign import campaign_of
from lockdown_opt.vaccines.cost import DoseCost
from lockdown_opt.vaccines.rules import by_priority

DAYS = 365
LATENT_DAYS = 3
INFECTIOUS_DAYS = 5
SEEDED = 0.0025  # exposed on day 0, and as many infectious
EFFICACY = 0.9
COVERAGE = 0.7 * EFFICACY
OBJECTIVES = ("infections", "deaths", "years_lost")
STRATEGIES = {  # positions of the ten-year groups that go first
    "kids": range(2),
    "adults": range(2, 5),
    "elderly": range(6, 9),
    "twentyplus": range(2, 9),
    "all": range(9),
}


class Cell(NamedTuple):
    """One entry of the authors' table."""

    rollout_per_day: float
    r0: float
    supply_percent: int
    objective: str
    best: str


class Study:
    def __init__(self, reference_data: Path) -> None:
        folder = reference_data / "data" / "bubar"
        self.ages = pd.read_csv(folder / "bubar_ages.csv")
        self.contacts = pd.read_csv(folder / "bubar_contacts.csv")
        self.winners = pd.read_csv(folder / "bubar_best_strategy.csv", dtype={"rollout_per_day": str})

    def sample(self, count: int, seed: int = 0) -> list[Cell]:
        """Random cells among those with a daily rollout; the others vaccinate before day 0."""
        table = self.winners[self.winners["rollout_per_day"] != "before"]
        table = table.astype({"rollout_per_day": float}).rename(columns=lambda c: c.removeprefix("best_for_"))
        cells = table.melt(Cell._fields[:3], OBJECTIVES).sample(count, random_state=seed)
        return [Cell(*row) for row in cells.itertuples(index=False)]

    def instance(self, cell: Cell) -> lo.Instance:
        """Its cost is the cell's objective, counted as infections end. Its one measure is never used."""
        ages = self.ages
        groups = ages["age_group"]
        matrix = self.contacts.pivot(index="age_group", columns="source_age_group", values="contacts")
        matrix = matrix.loc[groups, groups].mul(ages["susceptibility"].to_numpy(), axis=0)
        rate = cell.r0 / INFECTIOUS_DAYS / np.abs(np.linalg.eigvals(matrix)).max()
        per_case = {
            "infections": 1.0,
            "deaths": ages["fatality"],
            "years_lost": ages["fatality"] * ages["years_lost_per_death"],
        }
        people = ages[["age_group", "population"]].assign(district="US", exposed=SEEDED, infected=SEEDED)
        return lo.Instance(
            pd.DataFrame({"id": ["US"]}),
            pd.DataFrame({"district": ["US"], "source": ["US"], "rate": [rate]}),
            age_groups=ages[["age_group", "fatality"]].assign(
                infected_per_day=per_case[cell.objective] / INFECTIOUS_DAYS
            ),
            age_population=people,
            age_contacts=matrix.stack().rename("weight").reset_index().assign(setting="all"),
            disease={"recovery_rate": 1 / INFECTIOUS_DAYS, "onset_rate": 1 / LATENT_DAYS},
            horizon={"planned_days": DAYS, "total_days": DAYS},
            costs={"infected_per_day": 0},
            measures=[{"name": "unused", "effect": 0.1, "cost_per_person": 1}],
        )

    def supply(self, cell: Cell) -> pd.DataFrame:
        days = round(cell.supply_percent / 100 / cell.rollout_per_day)
        daily = EFFICACY * cell.rollout_per_day * self.ages["population"].sum()
        return pd.DataFrame({"day": [1, days + 1], "people": [daily, 0.0]})

    def strategy_costs(self, cell: Cell) -> dict[str, float]:
        instance = self.instance(cell)
        campaign = campaign_of(instance, self.supply(cell), COVERAGE)
        cost = DoseCost(campaign, lo.Plan.none(instance))
        found = {}
        for name, first in STRATEGIES.items():
            others = [group for group in STRATEGIES["all"] if group not in first]
            found[name] = cost.score(by_priority(campaign, [first, others])).cost
        return found

    def allocation(self, cell: Cell) -> lo.Result:
        return lo.vaccinate(self.instance(cell), self.supply(cell), coverage=COVERAGE, plan="none")
