"""What the epidemic has done so far: the model's own forecast, corrected wherever it was observed."""

import numpy as np
import pandas as pd

from lockdown_opt.epidemic.engine import EXPOSED, INFECTED, NEW, SUSCEPTIBLE
from lockdown_opt.epidemic.step import blank_path, forward
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError, listing
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.tables import ROUNDING, Layout, TableCheck

SHARES = {"susceptible": SUSCEPTIBLE, "exposed": EXPOSED, "infected": INFECTED}  # the columns of a state
_TRACE = 1e-12  # a simulated share that is too small to scale

# One day's S, E and I, with NaN where S or E is not known: (3, groups or 1 for totals, districts).
Observation = Floats


def observations(instance: Instance, table: pd.DataFrame) -> dict[int, Observation]:
    """Validate rows of day, district, infected and optionally age_group, exposed and susceptible."""
    places = {"district": instance.ids}
    if isinstance(table, pd.DataFrame) and "age_group" in table:
        places = {"age_group": instance.ages.groups, **places}
    shares = [name for name in SHARES if name != "exposed" or instance.disease.onset_rate]
    numbers = {"day": (0, instance.horizon.total_days), **dict.fromkeys(shares, (0, 1))}
    check = TableCheck("observed", table, Layout(("day", *places), numbers, ("susceptible", "exposed")))
    check.check_known("district", instance.ids, "the instance's districts")
    check.check_known("age_group", instance.ages.groups, "the instance's age groups")
    if check.problems:
        raise InputError(check.problems)
    frame = check.frame = check.frame.reindex(columns=["day", *places, *shares])
    crowded = frame[shares].sum(axis=1) > 1 + ROUNDING
    check.flag(crowded, shares, "add up to more than 1; they are shares of the population, so lower one")
    if frame.empty:
        check.problems.append(f"{check.source}: has no rows; add one for each district")
    cells = pd.MultiIndex.from_product(places.values(), names=places).to_frame(index=False)
    found = {}
    for day, rows in frame.groupby("day"):
        ordered = cells.merge(rows, how="left")
        if len(missing := cells[ordered["infected"].isna()]):
            names = listing(map(" in ".join, missing.to_numpy()))
            check.problems.append(f"{check.source}: day {day} has no row for {names}; add it")
        found[int(day)] = ordered.reindex(columns=SHARES).to_numpy(float).T.reshape(len(SHARES), -1, len(instance.ids))
    if check.problems:
        raise InputError(check.problems)
    return found


class History:
    """The `states` from day 0 to `day` under the nominal parameters: (days 0..T2, compartments, groups, districts)."""

    def __init__(self, instance: Instance, observed: dict[int, Observation]) -> None:
        self.instance = instance.replace(scenarios=None) if instance.settings.scenarios else instance
        self.day = 0
        self._observed = observed
        self._path = blank_path(self.instance.engine)
        self.states = self._path.states[0]
        if 0 in observed:
            self._correct(0)

    @property
    def deaths(self) -> Floats:
        """(days 0..T2,)."""
        return np.tensordot(self.states[:, INFECTED], self.instance.engine.deaths)

    def advance(self, plan: Plan, day: int) -> None:
        """Follow `plan` up to `day`, and take in each observation on the way."""
        intensity = plan.intensity(self.instance.horizon.total_days)
        for stop in sorted({day, *(seen for seen in self._observed if self.day < seen < day)} - {self.day}):
            forward(self.instance.engine, intensity, self._path, self.day, stop)
            self.day = stop
            if stop in self._observed:
                self._correct(stop)

    def _correct(self, day: int) -> None:
        """Bend the days since the last observation so that they end in this one.

        The deaths and new infections of those days count towards the limits, so they have to move too.
        """
        seen = self._observed[day]
        last = max((earlier for earlier in self._observed if earlier < day), default=0)
        today = self.states[day]
        simulated = today.copy()
        # Where only I is seen, the latent are taken to be as far off as the infectious.
        infected = self._meeting(simulated[INFECTED], seen[INFECTED], room=1.0)
        not_infected = 1 - infected
        expected = np.minimum(simulated[EXPOSED] * _ratio(infected, simulated[INFECTED]), not_infected)
        like_seen = expected if len(seen[EXPOSED]) == len(expected) else self.instance.ages.by_district(expected)
        guessed = np.fmin(like_seen, np.maximum(0, 1 - seen[INFECTED] - seen[SUSCEPTIBLE]))
        exposed = self._meeting(expected, np.where(np.isnan(seen[EXPOSED]), guessed, seen[EXPOSED]), not_infected)
        if day == 0:
            unforeseen = infected + exposed - simulated[INFECTED] - simulated[EXPOSED]
        else:
            _bend(self.states[last + 1 : day + 1, INFECTED], infected)
            _bend(self.states[last + 1 : day + 1, EXPOSED], exposed)
            unforeseen = self._recount_infections(self.states[last : day + 1])
        today[INFECTED] = infected
        today[EXPOSED] = exposed
        room = np.maximum(0, not_infected - exposed)
        implied = np.clip(simulated[SUSCEPTIBLE] - unforeseen, 0, room)
        today[SUSCEPTIBLE] = self._meeting(implied, seen[SUSCEPTIBLE], room)

    def _recount_infections(self, states: Floats) -> Floats:
        """Set X to what the changes of E + I imply, and return how much more that is in all."""
        carriers = states[:, EXPOSED] + states[:, INFECTED]
        ended = self.instance.disease.recovery_rate * states[:-1, INFECTED]
        new = np.maximum(0, np.diff(carriers, axis=0) + ended)
        unforeseen = (new - states[1:, NEW]).sum(axis=0)
        states[1:, NEW] = new
        return unforeseen

    def _meeting(self, expected: Floats, seen: Floats, room: Floats | float) -> Floats:
        """Shares by age group that agree with what is seen, and stay within `room`.

        A district's total is spread over its groups as the simulation has them. What does not fit
        there goes to the groups that have room left.
        """
        if len(seen) == len(expected):
            return np.minimum(np.where(np.isnan(seen), expected, seen), room)
        total = self.instance.ages.by_district
        wanted = np.where(np.isnan(seen[0]), total(expected), seen[0])
        scaled = np.minimum(expected * _ratio(wanted, total(expected), otherwise=0.0), room)
        free = room - scaled
        return scaled + free * np.clip(_ratio(wanted - total(scaled), total(free), otherwise=0.0), 0, 1)


def _ratio(wanted: Floats, simulated: Floats, otherwise: float = 1.0) -> Floats:
    return np.divide(wanted, simulated, out=np.full_like(simulated, otherwise), where=simulated > _TRACE)


def _bend(days: Floats, end: Floats) -> None:
    """A wrong growth rate compounds, so spread the error geometrically where that is possible."""
    way = np.arange(1, len(days) + 1)[:, None, None] / len(days)
    positive = (days[-1] > _TRACE) & (end > 0)
    ratio = np.where(positive, _ratio(end, days[-1]), 1.0)
    shift = np.where(positive, 0.0, end - days[-1])
    days[:] = np.clip(days * ratio**way + shift * way, 0, 1)
