"""The policies that the scorecard compares: fixed plans, and rules that react to incidence."""

from collections import deque

import numpy as np

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.tables import INCIDENCE_DAYS
from lockdown_opt.replay.interface import Decide
from lockdown_opt.triggers.decisions import Decider, Layout, week_before
from lockdown_opt.triggers.reaction import tail_shares
from lockdown_opt.triggers.rule import TriggerRule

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
        self.before = week_before(instance, scenario)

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


class ReactingRule:
    """A tiered rule that keeps the instance's rules, and reads the incidence of the model that runs it."""

    def __init__(self, instance: Instance, rule: TriggerRule, scenario: int = 0) -> None:
        self.before = week_before(instance, scenario)
        self.horizon = instance.horizon
        self.layout = Layout(instance, rule.together, rule.by)
        self.thresholds = self.layout.thresholds(rule)
        self.shares = tail_shares(instance, rule)

    def start(self) -> Decide:
        horizon = self.horizon
        decider = Decider(self.layout, self.thresholds)
        week = deque(self.before, maxlen=INCIDENCE_DAYS)
        measures = self.shares

        def decide(day: int, new: Floats) -> Floats:
            nonlocal measures
            if day > 0:
                week.append(new.copy())
            if day >= horizon.planned_days:
                measures = self.shares
            elif day % horizon.decision_interval == 0:
                measures = decider.decide(day // horizon.decision_interval, sum(week, np.zeros_like(new))).astype(float)
            return np.broadcast_to(measures, (*new.shape, len(self.shares)))

        return decide
