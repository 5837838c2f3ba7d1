"""The policies that the scorecard compares: fixed plans, and a rule that reacts to incidence."""

from collections import deque

import numpy as np

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.tables import INCIDENCE_DAYS
from lockdown_opt.replay.interface import Decide

RELEASE_SHARE = 0.7  # of the threshold; Germany's limits of 50 and 35 stood in this ratio


class FixedPlan:
    """A plan, followed whatever happens."""

    def __init__(self, instance: Instance, plan: Plan) -> None:
        self.plan = plan.aligned(instance)

    def start(self) -> Decide:
        active, shares = self.plan.active, self.plan.shares

        def decide(day: int, new: Floats) -> Floats:
            measures = active[day].astype(float) if day < len(active) else shares
            return np.broadcast_to(measures, (*new.shape, len(shares)))

        return decide


class ThresholdRule:
    """All measures in a district once its incidence reaches `threshold`, until it has fallen well below.

    Incidence is new infections per 100,000 in 7 days, in the model that runs the rule. The rule decides on
    the instance's decision days, in the tail too, and knows nothing of the instance's rules and limits.
    """

    def __init__(self, instance: Instance, threshold: float, scenario: int = 0) -> None:
        self.threshold = threshold
        self.interval = instance.horizon.decision_interval
        self.measures = Plan.all(instance).active[0, 0].astype(float)
        self.before = instance.course.unreported[scenario] * _week_before(instance)

    def start(self) -> Decide:
        week = deque(self.before, maxlen=INCIDENCE_DAYS)
        imposed = np.zeros(self.before.shape[1], bool)

        def decide(day: int, new: Floats) -> Floats:
            nonlocal imposed
            if day > 0:
                week.append(new.copy())
            if day % self.interval == 0:
                incidence = 1e5 * sum(week, np.zeros_like(new))
                imposed = incidence >= self.threshold * np.where(imposed, RELEASE_SHARE, 1)
            return imposed[..., None] * self.measures

        return decide


def _week_before(instance: Instance) -> Floats:
    """The shares newly infected on days −6..0: as the instance lists them, or else enough to keep I level."""
    tables = instance.tables
    level = instance.disease.recovery_rate * instance.ages.by_district(instance.ages.infected)
    week = np.tile(level, (INCIDENCE_DAYS, 1))
    if (recent := tables.get("recent_infections")) is not None:
        districts = instance.positions(recent["district"])
        week[recent["day"].to_numpy(int) - 1, districts] = recent["people"] / instance.population[districts]
    return week
