"""The cost of an allocation under a fixed schedule, and its gradient from the engine's adjoint."""

from typing import NamedTuple

import numpy as np

from lockdown_opt.constraints import penalty
from lockdown_opt.constraints.decisions import DecisionRows
from lockdown_opt.epidemic.adjoint import backward, blank_adjoint
from lockdown_opt.epidemic.engine import SUSCEPTIBLE, cost_weights
from lockdown_opt.epidemic.step import blank_path, forward
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.plan import Plan
from lockdown_opt.vaccines.campaign import Campaign

_MARGIN = 1e-4  # the penalty aims this share below each limit, so that its iterates get inside
_FIRST_STIFFNESS = 1.0  # as a multiple of the cost
_STIFFENING = 3.0  # after each descent that ends beyond a limit
_BINDING = 0.95  # a limit that is used to this share is taken to shape the schedule
_NO_DECISIONS = np.zeros(1)


class Score(NamedTuple):
    cost: float  # of the infections, with any price on the limits
    penalty: float
    excess: float  # over the worst limit, as a share of it; 0 if all are kept

    @property
    def penalised(self) -> float:
        return self.cost + self.penalty

    @property
    def standing(self) -> tuple[float, float]:
        """Lower is better, and the limits come first."""
        return self.excess, self.cost


def unprotected_shares(daily_doses: Floats, people: Floats, before: Floats | float = 1.0) -> Floats:
    """The share without a dose before the first day and after each: (days + 1, groups, districts)."""
    shares = np.zeros((len(daily_doses) + 1, *people.shape))
    np.cumsum(daily_doses, axis=0, out=shares[1:])
    shares /= np.where(people > 0, people, 1)
    return np.maximum(0, before - shares)


def left_by_each_day(unprotected: Floats) -> Floats:
    """`Engine.unvaccinated`, from `unprotected_shares`."""
    before = unprotected[:-1]
    return np.divide(unprotected[1:], before, out=np.ones_like(before), where=before > 0)


class DoseCost:
    """The infections' cost, with the limits as an augmented Lagrangian."""

    def __init__(self, campaign: Campaign, plan: Plan) -> None:
        instance = campaign.instance
        engine = instance.engine
        self.campaign = campaign
        self._engine = engine._replace(unvaccinated=np.ones_like(engine.unvaccinated))
        self._intensity = plan.intensity(instance.horizon.total_days)
        self._path = blank_path(engine)
        self._adjoint = blank_adjoint(engine, by_intensity=False)
        self._weights = cost_weights(engine)
        self._penalised_weights = np.zeros_like(self._weights)
        spent = np.einsum("tli,il->", self._intensity, instance.measure_cost)
        stake = np.array([max(1.0, spent + self._simulate(campaign.blank_doses()))])
        no_rows = DecisionRows.stack([], len(stake))
        self._rows = penalty.priced_rows(instance.limit_rows, no_rows, instance.population, stake)
        self._aims = self._rows._replace(limit=self._rows.limit * (1 - _MARGIN))
        self.forget_multipliers()

    def score(self, doses: Floats) -> Score:
        cost = self._simulate(doses)
        values = self._multipliers.value
        kept = penalty.measure_rows(self._rows, self._path.states, _NO_DECISIONS, values)
        excess = 0.0 if kept else float(penalty.excess(self._rows, values).max())
        return Score(cost, penalty.penalise(self._aims, self._multipliers), excess)

    def gradient(self) -> Floats:
        """Of the last score with its penalty, in the doses."""
        engine = self._engine
        campaign = self.campaign
        self._weigh(self._multipliers.slope, self._penalised_weights)
        backward(engine, self._intensity, self._path, self._penalised_weights, self._adjoint)
        # S_t = w_t s_t, where w is the unprotected share and s is S among them. So w_t acts through
        # v_(t−1) = w_t / w_(t−1) and v_t alone, and in terms of s nothing is divided by a w of 0.
        spared = engine.start[:, None, SUSCEPTIBLE] * np.cumprod(1 - self._path.force, axis=1)
        of_unprotected = (self._adjoint.worth[:, 1:, SUSCEPTIBLE] * spared).sum(axis=0)
        of_unprotected[:-1] -= engine.unvaccinated[1:] * of_unprotected[1:]
        of_daily_share = -np.cumsum(of_unprotected[::-1], axis=0)[::-1]
        of_share = campaign.daily_rates(np.add.reduceat(of_daily_share, campaign.first_steps))
        return of_share / np.where(campaign.people > 0, campaign.people, np.inf)

    def forget_multipliers(self) -> None:
        self._multipliers = penalty.blank_multipliers(self._rows, _FIRST_STIFFNESS)

    def update_multipliers(self, last: Score) -> None:
        """The step of the method of multipliers, at the last score."""
        self._multipliers.centre[:] = self._multipliers.pull
        if last.excess > 0:
            self._multipliers.stiffness[:] *= _STIFFENING

    def reward_room(self, doses: Floats, worth: float) -> bool:
        """Price the limits that bind under `doses`, at `worth` for all their use. False if none does."""
        self.score(doses)
        limits = self._rows.limit
        binding = (self._multipliers.value >= _BINDING * limits) & (limits > 0)
        if binding.any():
            prices = np.divide(worth / binding.sum(), limits, out=np.zeros(len(limits)), where=binding)
            self._weigh(prices, self._penalised_weights)
            self._weights = self._penalised_weights.copy()
        return bool(binding.any())

    def _weigh(self, prices: Floats, weights: Floats) -> None:
        penalty.weigh_rows(self._rows, prices, self._weights, weights, _NO_DECISIONS.copy())

    def _simulate(self, doses: Floats) -> float:
        campaign = self.campaign
        daily = np.repeat(campaign.daily_rates(doses), campaign.period_days, axis=0)
        self._engine.unvaccinated[:] = left_by_each_day(unprotected_shares(daily, campaign.people))
        forward(self._engine, self._intensity, self._path, 0, len(daily))
        return float(np.einsum("i,i->", self._weights.ravel(), self._path.states.ravel()))
