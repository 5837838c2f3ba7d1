"""What an allocation has to keep: the supply, the coverage, the pace and each district's fair share.

An allocation is an array of *doses*: the people protected, as (periods, groups, districts). A period's
doses are spread evenly over its days.
"""

from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np
import pandas as pd

from lockdown_opt.problem.arrays import Floats, Ints
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.size import MAX_DAYS
from lockdown_opt.problem.tables import Layout, TableCheck

_SUPPLY = Layout(("day",), {"day": (0, MAX_DAYS), "people": (0, inf)})
_STEPS_PER_PERSON = 1e6  # a day's doses are rounded down to these, which keeps the table short


@dataclass(frozen=True, eq=False)
class Campaign:
    instance: Instance  # without vaccinations
    daily_supply: Floats  # (days 1..T2,)
    coverage: float  # the highest share of a district's age group
    pace: float  # the highest share of a district's people in a day
    fair_share: float  # of its pro-rata doses so far, which a district has at each period's end

    @property
    def people(self) -> Floats:
        """(groups, districts)."""
        return self.instance.ages.people

    @cached_property
    def first_steps(self) -> Ints:
        """Periods begin on the decision days, in the tail too, and wherever the supply changes."""
        horizon = self.instance.horizon
        planned = np.arange(0, horizon.planned_days, horizon.decision_interval)
        tail = np.arange(horizon.planned_days, horizon.total_days, horizon.decision_interval)
        changes = 1 + np.flatnonzero(np.diff(self.daily_supply))
        return np.unique(np.concatenate([planned, tail, changes]))

    @cached_property
    def period_days(self) -> Ints:
        return np.diff(self.first_steps, append=len(self.daily_supply))

    @cached_property
    def supply(self) -> Floats:
        """What arrives in each period."""
        return self.daily_supply[self.first_steps] * self.period_days

    @cached_property
    def willing(self) -> Floats:
        """The most doses in all: (groups, districts)."""
        return self.coverage * self.people

    @cached_property
    def capacity(self) -> Floats:
        """The most doses: (periods, districts)."""
        return self.pace * np.outer(self.period_days, self.instance.population)

    @cached_property
    def even_shares(self) -> Floats:
        """The share protected in each period if all are served alike. No allocation is faster."""
        delivered = np.cumsum(self.supply) / self.people.sum()
        reached = [0.0]
        for available, days in zip(delivered, self.period_days, strict=True):
            reached.append(min(available, reached[-1] + self.pace * days, self.coverage))
        return np.diff(reached)

    @cached_property
    def guaranteed(self) -> Floats:
        """Doses that are due by the end of each period, on top of earlier ones: (periods, districts)."""
        return self.fair_share * np.outer(self.even_shares, self.instance.population)

    def blank_doses(self) -> Floats:
        return np.zeros((len(self.first_steps), *self.people.shape))

    def daily_rates(self, doses: Floats) -> Floats:
        """The doses on each day of a period."""
        return doses / self.period_days[:, None, None]

    def instance_with(self, doses: Floats) -> Instance:
        """The instance with these doses as `variation.vaccinations`: a row wherever a rate changes."""
        rates = np.floor(self.daily_rates(doses) * _STEPS_PER_PERSON) / _STEPS_PER_PERSON
        listed = np.diff(rates, axis=0, prepend=0) != 0
        listed[0, 0, 0] = True  # even no doses make a table
        period, district, group = np.nonzero(listed.swapaxes(1, 2))
        table = pd.DataFrame({"day": self.first_steps[period] + 1})
        table["district"] = np.array(self.instance.ids)[district]
        if self.instance.has_ages:
            table["age_group"] = np.array(self.instance.ages.groups)[group]
        table["people"] = rates[period, group, district]
        return self.instance.replace(vaccinations=table)


def campaign_of(
    instance: Instance,
    supply: pd.DataFrame,
    coverage: float = 1.0,
    pace: float = 1.0,
    fair_share: float = 0.0,
) -> Campaign:
    """Raises `InputError` with all the problems of the table and the three shares."""
    check = TableCheck("supply", supply, _SUPPLY)
    if check.complete and check.frame.empty:
        check.problems.append(f"{check.source}: has no rows; add one, such as day 1 with 1000 people")
    days = instance.horizon.total_days
    if not check.problems and check.frame["day"].min() > days:
        check.problems.append(f"{check.source}: all rows are after the last day, {days}; check the days or dates")
    shares = [("coverage", coverage, 0.75), ("pace", pace, 0.015), ("fair share", fair_share, 0.5)]
    check.problems += [
        f"{name}: is {value:g}; give a share from 0 to 1, such as {example} for {100 * example:g} %"
        for name, value, example in shares
        if not 0 <= value <= 1
    ]
    if check.problems:
        raise InputError(check.problems)
    stated = check.frame.set_index("day")["people"].sort_index()
    daily = stated.reindex(range(1, days + 1), method="ffill").fillna(0.0)
    if "vaccinations" in instance.tables:
        instance = instance.replace(vaccinations=None)
    return Campaign(instance, daily.to_numpy(float), coverage, pace, fair_share)
