"""The policies that the scorecard compares: fixed plans, and a rule that reacts to incidence."""

import numpy as np

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.replay.interface import Decide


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
