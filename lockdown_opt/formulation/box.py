"""Bounds on the decisions and states, over which a model is scaled and relaxed."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lockdown_opt.constraints.decisions import decision_costs
from lockdown_opt.constraints.rules import MAX_EFFECT
from lockdown_opt.problem.arrays import Floats, Ints
from lockdown_opt.problem.instance import Instance
from lockdown_opt.sird.dynamics import dynamics_of
from lockdown_opt.sird.intervals import HIGH, LOW, StateBounds, tighten, widest_bounds


@dataclass(frozen=True)
class TailEffects:
    """The tail shares z act only through Σ_l q_l z_l, so the model has a variable for that sum.

    Days and scenarios whose effects are multiples of each other share one: usually there is only one.
    """

    mixes: Floats  # (mixes, measures), each summing to 1 or 0
    mix: Ints  # (scenarios, days of the tail)
    strength: Floats  # (scenarios, days of the tail): Σ_l q_l z_l = strength · mixes[mix] · z

    @classmethod
    def of(cls, instance: Instance) -> TailEffects:
        effect = instance.course.effect[:, instance.horizon.planned_days :]
        strength = effect.sum(axis=2)
        shares = (effect / np.where(strength > 0, strength, 1)[..., None]).reshape(-1, effect.shape[2])
        _, first, mix = np.unique(shares.round(13), axis=0, return_index=True, return_inverse=True)
        return cls(shares[first], mix.reshape(strength.shape), strength)


@dataclass(frozen=True)
class Box:
    """The first axis of each array is LOW or HIGH."""

    instance: Instance
    tail: TailEffects
    decisions: Floats  # (2, units, periods, measures)
    tail_effect: Floats  # (2, mixes)
    states: StateBounds

    @classmethod
    def widest(cls, instance: Instance) -> Box:
        """What holds for every feasible plan, before any propagation."""
        tail, fixed = TailEffects.of(instance), instance.rule_book.fixed
        decisions = np.array([fixed == 1, fixed != 0], dtype=float)
        return cls(instance, tail, decisions, np.outer([0.0, 1.0], np.ones(len(tail.mixes))), widest_bounds(instance))

    def copy(self) -> Box:
        return replace(
            self, decisions=self.decisions.copy(), tail_effect=self.tail_effect.copy(), states=self.states.copy()
        )

    def openness(self) -> Floats:
        """Bounds on h: (2, scenarios, T2, districts)."""
        instance, course, planned = self.instance, self.instance.course, self.instance.horizon.planned_days
        active = self.decisions[:, instance.rule_book.unit_of][:, :, instance.period_of_day]
        reduction = np.empty((2, *course.transmission.shape, len(instance.ids)))
        reduction[:, :, :planned] = np.einsum("eitl,stl->esti", active, course.effect[:, :planned])
        reduction[:, :, planned:] = (self.tail.strength * self.tail_effect[:, self.tail.mix])[..., None]
        return np.maximum(0.0, 0.5 - course.adherence * np.minimum(reduction[::-1], MAX_EFFECT))

    def propagate(self) -> bool:
        """Narrow the states in place. Returns False if that proves that the box holds no feasible plan."""
        dynamics, openness = dynamics_of(self.instance), self.openness()
        # The second sweep carries back what the first one has learnt.
        if not all(tighten(dynamics, openness, self.states) for _ in range(2)):
            return False
        rows = self.instance.limit_rows
        lowest = zip(self.states.infected[LOW], self.states.new[LOW], strict=True)
        return all((rows.values(*states) <= rows.limit * (1 + 1e-9)).all() for states in lowest)

    def least_cost(self) -> float:
        """No plan in the box costs less."""
        instance = self.instance
        infections = (self.states.infected[LOW] * instance.infection_cost).sum(axis=(1, 2))
        measures = (self.decisions[LOW] * decision_costs(instance.rule_book)).sum()
        return float(measures + instance.course.probability @ infections) * (1 - 1e-11)


def feasible_box(instance: Instance) -> Box | None:
    """A box around all feasible plans, or None if it is proven that there are none."""
    box = Box.widest(instance)
    return box if box.propagate() else None


def unlimited_box(instance: Instance) -> Box:
    """A box around all plans, whether they keep the limits or not."""
    box = Box.widest(instance)
    box.states.infected[HIGH, :, 1:] = box.states.new[HIGH, :, 1:] = 1
    box.propagate()
    return box
