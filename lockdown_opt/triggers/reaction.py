"""A rule in the instance's own epidemic. In each scenario, it reacts to that scenario's incidence."""

from typing import NamedTuple

import numpy as np

from lockdown_opt.epidemic.engine import NEW, Engine, blank_intensity, cost_weights
from lockdown_opt.epidemic.step import blank_path, forward
from lockdown_opt.problem.arrays import Bools, Floats
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.tables import INCIDENCE_DAYS
from lockdown_opt.problem.tails import cheapest_holding_shares
from lockdown_opt.triggers.decisions import Decider, Layout, Thresholds, week_before
from lockdown_opt.triggers.rule import TriggerRule


class Reaction(NamedTuple):
    """What a rule does and brings, with the scenarios as the first axis."""

    active: Bools  # y: (scenarios, days 1..T1, districts, measures)
    shares: Floats  # z: (measures,)
    states: Floats
    objectives: Floats

    def plan(self, instance: Instance, scenario: int = 0) -> Plan:
        return Plan.from_arrays(instance, self.active[scenario], self.shares)


class RuleSimulator:
    """For many rules on one instance. Each run keeps the days that it has in common with the last."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._scenarios = [_Scenario(layout.instance, number) for number in range(len(layout.instance.scenarios))]

    def run(self, thresholds: Thresholds, shares: Floats) -> Reaction:
        runs = [scenario.run(Decider(self._layout, thresholds), shares) for scenario in self._scenarios]
        active, states, objectives = (np.array(values) for values in zip(*runs, strict=True))
        return Reaction(active, shares, states, objectives)


def tail_shares(instance: Instance, rule: TriggerRule) -> Floats:
    if rule.tail is None:
        return cheapest_holding_shares(instance)
    return np.array([rule.tail.get(name, 0.0) for name in instance.measure_names])


def react(instance: Instance, rule: TriggerRule) -> Reaction:
    layout = Layout(instance, rule.together, rule.by)
    return RuleSimulator(layout).run(layout.thresholds(rule), tail_shares(instance, rule))


class _Scenario:
    def __init__(self, instance: Instance, number: int) -> None:
        self._instance = instance
        self._engine = _alone(instance.engine, number)
        self._weights = cost_weights(self._engine).ravel()
        self._path = blank_path(self._engine)
        self._intensity = blank_intensity(self._engine)
        self._known_days = 0  # up to which the path is that of the intensity
        # Row INCIDENCE_DAYS − 1 is day 0.
        earlier = week_before(instance, number)
        self._new = np.vstack([earlier, np.zeros((instance.horizon.total_days, len(instance.ids)))])

    def run(self, decider: Decider, shares: Floats) -> tuple[Bools, Floats, float]:
        instance = self._instance
        day = 0
        for period, days in enumerate(instance.period_days.tolist()):
            active = decider.decide(period, self._new[day : day + INCIDENCE_DAYS].sum(axis=0))
            self._advance(day, day + days, active.T)
            day += days
        self._advance(day, instance.horizon.total_days, shares[:, None])
        spent = self._intensity.sum(axis=0).ravel() @ instance.measure_cost.T.ravel()
        states = self._path.states
        return self._intensity[:day].swapaxes(1, 2) > 0, states[0], spent + self._weights @ states.ravel()

    def _advance(self, first: int, end: int, intensity: Floats | Bools) -> None:
        if end <= self._known_days and (self._intensity[first:end] == intensity).all():
            return
        self._known_days = first
        self._intensity[first:end] = intensity
        forward(self._engine, self._intensity, self._path, first, end)
        new = self._instance.ages.by_district(self._path.states[0, first + 1 : end + 1, NEW])
        self._new[first + INCIDENCE_DAYS : end + INCIDENCE_DAYS] = new
        self._known_days = end


def _alone(engine: Engine, scenario: int) -> Engine:
    only = slice(scenario, scenario + 1)
    return engine._replace(
        strength=engine.strength[only],
        transmission=engine.transmission[only],
        start=engine.start[only],
        probability=np.ones(1),
    )
