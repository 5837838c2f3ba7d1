"""The rules by which governments hand out vaccines. Each serves the fair shares first."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from lockdown_opt.epidemic.engine import INFECTED, NEW
from lockdown_opt.epidemic.step import blank_path, forward
from lockdown_opt.problem.ages import AgeStructure
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.tables import INCIDENCE_DAYS
from lockdown_opt.vaccines.campaign import Campaign
from lockdown_opt.vaccines.cost import left_by_each_day, unprotected_shares


def pro_rata(campaign: Campaign, _plan: Plan) -> Floats:
    """The same share of every age group in every district."""
    return campaign.even_shares[:, None, None] * campaign.people


def oldest_first(campaign: Campaign, _plan: Plan) -> Floats:
    """One age group after the other, in all districts at once."""
    return by_priority(campaign, [[group] for group in oldest_to_youngest(campaign.instance.ages)])


def by_incidence(campaign: Campaign, plan: Plan) -> Floats:
    """At the start of each period, the districts with the highest incidence under `plan` first."""
    instance = campaign.instance
    engine = instance.engine._replace(unvaccinated=np.ones_like(instance.engine.unvaccinated))
    intensity = plan.intensity(instance.horizon.total_days)
    path = blank_path(engine)
    everyone = range(len(campaign.people))
    rollout = _Rollout(campaign)
    unprotected = np.ones(campaign.people.shape)
    for period, first in enumerate(campaign.first_steps.tolist()):
        week = path.states[:, max(0, first + 1 - INCIDENCE_DAYS) : first + 1, NEW].sum(axis=1)
        # Day 0 has no week behind it, so its infected stand in.
        cases = week if first else path.states[:, 0, INFECTED]
        incidence = engine.probability @ instance.ages.by_district(cases)
        rollout.begin(period)
        rollout.give(everyone, rollout.owed())
        order = np.argsort(-incidence, kind="stable")
        wanted = rollout.intake(everyone)
        ahead = np.zeros(len(order))
        ahead[order] = np.cumsum(wanted[order]) - wanted[order]
        rollout.give(everyone, np.clip(rollout.stock - ahead, 0, wanted))

        days = int(campaign.period_days[period])
        daily = np.repeat(rollout.doses[period, None] / days, days, axis=0)
        shares = unprotected_shares(daily, campaign.people, unprotected)
        unprotected = shares[-1]
        engine.unvaccinated[first : first + days] = left_by_each_day(shares)
        forward(engine, intensity, path, first, first + days)
    return rollout.doses


RULES: dict[str, Callable[[Campaign, Plan], Floats]] = {
    "pro rata": pro_rata,
    "oldest first": oldest_first,
    "by incidence": by_incidence,
}


def by_priority(campaign: Campaign, tiers: Sequence[Sequence[int]]) -> Floats:
    """Each tier of age groups gets what the tiers before it cannot take."""
    rollout = _Rollout(campaign)
    for period in range(len(campaign.supply)):
        rollout.begin(period)
        for tier in tiers if campaign.fair_share else ():
            rollout.give(tier, rollout.owed())
        for tier in tiers:
            wanted = rollout.intake(tier)
            if rollout.stock > 0 and wanted.any():
                rollout.give(tier, wanted * min(1.0, rollout.stock / wanted.sum()))
    return rollout.doses


def oldest_to_youngest(ages: AgeStructure) -> list[int]:
    """By the numbers in the groups' names or, unless each name has one, by fatality."""
    years = [[int(number) for number in re.findall(r"\d+", name)] for name in ages.groups]
    keys = years if all(years) else ages.fatality.tolist()
    return sorted(range(len(keys)), key=keys.__getitem__)[::-1]


class _Rollout:
    """Doses that are handed out period by period. Amounts are by district."""

    def __init__(self, campaign: Campaign) -> None:
        self.doses = campaign.blank_doses()
        self.stock = 0.0
        self._campaign = campaign
        self._period = 0
        self._waiting = campaign.willing.copy()
        self._due = np.zeros(len(campaign.instance.ids))

    def begin(self, period: int) -> None:
        self._period = period
        self.stock += self._campaign.supply[period]
        self._due += self._campaign.guaranteed[period]

    def owed(self) -> Floats:
        return np.maximum(0, self._due)

    def intake(self, groups: Sequence[int]) -> Floats:
        """The most that these groups can still get in this period."""
        free = self._campaign.capacity[self._period] - self.doses[self._period].sum(axis=0)
        return np.clip(free, 0, self._waiting[groups].sum(axis=0))

    def give(self, groups: Sequence[int], amounts: Floats) -> None:
        """Within a district, in proportion to the people who are waiting."""
        waiting = self._waiting[groups]
        total = waiting.sum(axis=0)
        served = np.divide(amounts, total, out=np.zeros_like(total), where=total > 0)
        given = waiting * np.minimum(served, 1)
        self.doses[self._period, groups] += given
        self._waiting[groups] -= given
        self._due -= given.sum(axis=0)
        self.stock = max(0.0, self.stock - given.sum())
