"""The course of the epidemic as the planner knows it: simulated, and corrected by observations."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError, listing
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.score import openness
from lockdown_opt.problem.tables import ROUNDING, Layout, TableCheck
from lockdown_opt.sird.dynamics import blank_path, dynamics_of, forward


class Observation(NamedTuple):
    """Shares on one day: (districts,). The susceptible are NaN where they are not known."""

    infected: Floats
    susceptible: Floats


def observations(instance: Instance, table: pd.DataFrame) -> dict[int, Observation]:
    """Validate rows of day, district, infected and optionally susceptible, and sort them by day."""
    shares = {"infected": (0, 1), "susceptible": (0, 1)}
    layout = Layout(("day", "district"), {"day": (0, instance.horizon.total_days), **shares}, ("susceptible",))
    check = TableCheck("observed", table, layout)
    check.check_known("district", instance.ids, "the instance's districts")
    if check.problems:
        raise InputError(check.problems)
    frame = check.frame = check.frame.reindex(columns=["day", "district", *shares])
    crowded = frame["susceptible"] + frame["infected"] > 1 + ROUNDING
    check.flag(crowded, list(shares), "add up to more than 1; both are shares of the population, so lower one")
    if frame.empty:
        check.problems.append(f"{check.source}: has no rows; add one for each district")
    found = {}
    for day, rows in frame.groupby("day"):
        ordered = rows.set_index("district").reindex(instance.ids)
        if len(missing := ordered.index[ordered["infected"].isna()]):
            check.problems.append(f"{check.source}: day {day} has no row for {listing(missing)}; add it")
        found[int(day)] = Observation(*ordered[list(shares)].to_numpy(float).T)
    if check.problems:
        raise InputError(check.problems)
    return found


class History:
    """States from day 0 to `day`, under the nominal parameters. Arrays are (days 0..T2, districts)."""

    def __init__(self, instance: Instance, observed: dict[int, Observation]) -> None:
        self.instance = instance.replace(scenarios=None) if instance.settings.scenarios else instance
        self.day = 0
        self._observed = observed
        self._path = blank_path(dynamics_of(self.instance))
        self.susceptible, self.infected, self.new = (states[0] for states in self._path[:3])
        if 0 in observed:
            self._correct(0)

    def advance(self, plan: Plan, day: int) -> None:
        """Follow `plan` up to `day`, and take in each observation on the way."""
        steps = openness(self.instance, plan.active, plan.shares)
        for stop in sorted({day, *(seen for seen in self._observed if self.day < seen < day)} - {self.day}):
            forward(dynamics_of(self.instance), np.ascontiguousarray(steps[:, :stop]), self._path, self.day)
            self.day = stop
            if stop in self._observed:
                self._correct(stop)

    def _correct(self, day: int) -> None:
        """Bend the days since the last observation so that they end in this one.

        The deaths and new infections of those days count towards the limits, so they have to move too.
        """
        seen = self._observed[day]
        last = max((earlier for earlier in self._observed if earlier < day), default=0)
        simulated = self.infected[day].copy()
        if day == 0:
            unforeseen = seen.infected - simulated
        else:
            days = slice(last + 1, day + 1)
            way = np.arange(1, day - last + 1)[:, None] / (day - last)
            # A wrong growth rate compounds, so spread the error geometrically where that is possible.
            positive = (simulated > 1e-12) & (seen.infected > 0)
            ratio = np.divide(seen.infected, simulated, out=np.ones_like(simulated), where=positive)
            shift = np.where(positive, 0.0, seen.infected - simulated)
            self.infected[days] = np.clip(self.infected[days] * ratio**way + shift * way, 0, 1)
            carried = (1 - self.instance.disease.recovery_rate) * self.infected[last:day]
            new = np.maximum(0, self.infected[days] - carried)
            unforeseen = (new - self.new[days]).sum(axis=0)
            self.new[days] = new
        self.infected[day] = seen.infected
        implied = np.clip(self.susceptible[day] - unforeseen, 0, 1 - seen.infected)
        self.susceptible[day] = np.where(np.isnan(seen.susceptible), implied, seen.susceptible)
