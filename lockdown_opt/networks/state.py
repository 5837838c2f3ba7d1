"""The state of the epidemic that reported cases imply, and an instance that starts from it."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from lockdown_opt.epidemic.engine import COMPARTMENTS, EXPOSED, INFECTED, NEW, SUSCEPTIBLE
from lockdown_opt.epidemic.step import next_state
from lockdown_opt.networks.cases import WEEK, Cases
from lockdown_opt.networks.mixing import dominant_mode, rounded
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError, listing
from lockdown_opt.problem.instance import Instance

PRIOR_CASES = 20.0  # the weight of the region's age profile against a district's own cases of a week


class History:
    """The engine's states if its new infections X were the reported cases, divided by the reporting rate.

    Before the table, cases are taken to have run at the mean of its first week. Row −1 is its eve.
    """

    def __init__(self, instance: Instance, cases: Cases, reporting_rate: float) -> None:
        self.instance = instance
        self.cases = cases
        self.reporting_rate = reporting_rate
        people = instance.ages.people
        self._per_case = np.divide(1 / reporting_rate, people, out=np.zeros(people.shape), where=people > 0)
        self._usual_profile = dominant_mode(instance.ages.contacts.sum(axis=0))[1]

    def age_shares(self, row: int) -> Floats:
        """How each district's cases of a day divide among the groups: (groups, districts).

        Without cases by age, they divide as in the model's own steady growth.
        """
        people = self.instance.ages.people
        by_age = self.cases.by_age
        counts = np.zeros(people.shape) if by_age is None else by_age.of_week(self.cases.date_of(row))
        counts = counts * (people > 0)
        usual = _shares(self._usual_profile * people.sum(axis=1))
        incidence = (counts.sum(axis=1) + usual) / np.maximum(people.sum(axis=1), 1)
        return _shares(counts + PRIOR_CASES * _shares(incidence[:, None] * people))

    def states(self) -> Iterator[Floats]:
        """(compartments, groups, districts) as shares, for each row from −1 on."""
        state = self._eve()
        yield state
        for row, cases in enumerate(self.cases.new):
            new = cases * self.age_shares(row) * self._per_case
            susceptible, exposed, infected = (state[part] for part in (SUSCEPTIBLE, EXPOSED, INFECTED))
            state = np.array([*next_state(self.instance.engine, 1.0, susceptible, exposed, infected, new), new])
            yield state

    def between(self, first: int, last: int) -> Floats:
        """The states of these rows, with S no higher than E and I leave room for."""
        states = np.array(list(islice(self.states(), first + 1, last + 2)))
        carriers = states[:, EXPOSED] + states[:, INFECTED]
        states[:, SUSCEPTIBLE] = np.minimum(states[:, SUSCEPTIBLE], 1 - carriers)
        return states

    def _eve(self) -> Floats:
        engine = self.instance.engine
        latent_days = (1 - engine.immediate) / engine.onset
        daily = self.cases.new[:WEEK].mean(axis=0)
        if self.cases.earlier.any():
            daily = np.minimum(daily, self.cases.earlier / (latent_days + 1 / engine.recovery))
        per_case = self.age_shares(0) * self._per_case
        state = np.zeros((COMPARTMENTS, *per_case.shape))
        state[SUSCEPTIBLE] = 1 - self.cases.earlier * per_case
        state[NEW] = daily * per_case
        state[EXPOSED] = state[NEW] * latent_days
        state[INFECTED] = state[NEW] / engine.recovery
        return state

    def assumed_share(self, row: int) -> float:
        """Of those exposed or infected on that row, the share that stems from before the table."""
        people = self.instance.ages.people
        eve = self._eve()
        carriers = (eve[EXPOSED], eve[INFECTED])
        for _ in range(row + 1):
            carriers = next_state(self.instance.engine, 1.0, 0.0, *carriers, 0.0)[1:]
        everyone = (self.between(row, row)[0, [EXPOSED, INFECTED]] * people).sum()
        return float((np.array(carriers) * people).sum() / everyone) if everyone else 0.0

    def checked_state(self, row: int) -> Floats:
        """Nobody is infected twice in this model."""
        state = self.between(row, row)[0]
        if (crowded := self.instance.ages.by_district(state[SUSCEPTIBLE]) < 0).any():
            raise InputError(
                f"{self.cases.source}: at a reporting rate of {self.reporting_rate:.3g}, more people have been "
                f"infected than live in {listing(np.array(self.cases.ids)[crowded])}; raise --reporting-rate, pass "
                "--cumulative if the counts are running totals, or check that the populations are in persons"
            )
        return state


def starting_tables(instance: Instance, state: Floats) -> dict[str, pd.DataFrame]:
    """The instance's table of people, with `state` on day 0."""
    infected = rounded(state[INFECTED].clip(0, 1))
    exposed = np.minimum(rounded(state[EXPOSED].clip(0)), 1 - infected)
    shares = {"infected": infected, "susceptible": rounded(state[SUSCEPTIBLE]).clip(0, 1 - infected - exposed)}
    if instance.disease.onset_rate:
        shares["exposed"] = exposed
    if not instance.has_ages:
        return {"districts": instance.districts.assign(**{name: values[0] for name, values in shares.items()})}
    table = instance.tables["age_population"]
    cells = (pd.Index(instance.ages.groups).get_indexer(table["age_group"]), instance.positions(table["district"]))
    return {"age_population": table.assign(**{name: values[cells] for name, values in shares.items()})}


def _shares(weights: Floats) -> Floats:
    """Along the first axis, and 0 where all weights are."""
    totals = weights.sum(axis=0)
    return weights / np.where(totals > 0, totals, 1)
