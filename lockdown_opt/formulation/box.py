"""Bounds on the decisions and states, over which a model is scaled and relaxed."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lockdown_opt.constraints.decisions import decision_prices
from lockdown_opt.constraints.limits import widest_bounds
from lockdown_opt.constraints.rules import FREE
from lockdown_opt.epidemic.engine import Engine, blank_blocks, blank_intensity, cost_weights
from lockdown_opt.epidemic.intervals import HIGH, LOW, natural_bounds, tighten
from lockdown_opt.epidemic.step import fill_blocks
from lockdown_opt.formulation.linearisation import intensity_of
from lockdown_opt.formulation.variables import decision_bounds
from lockdown_opt.problem.arrays import Floats, Ints
from lockdown_opt.problem.instance import Instance

_DIGITS = 13  # to which two sets of shares must agree to count as the same
_LIMIT_ROOM = 1e-9  # relative: wider than the check of a plan allows
_ROUNDING = 1e-11


@dataclass(frozen=True)
class TailEffects:
    """Measures of one *kind* reduce the same contacts, so their tail shares z act only through Σ_l q_l z_l.

    The model has a variable for that sum. Days and scenarios whose effects are multiples of each
    other share it. Without age groups there is one kind, and usually one such *mix*.
    """

    kind: Ints  # (measures,)
    reduction: Floats  # (kinds, blocks, groups, groups): for each unit of Σ_l q_l z_l
    mixes: Floats  # (mixes, measures), each summing to 1 or 0
    mix: Ints  # (scenarios, days of the tail, kinds)
    strength: Floats  # the same shape: Σ_l q_l z_l = strength · mixes[mix] · z

    @classmethod
    def of(cls, instance: Instance) -> TailEffects:
        engine = instance.engine
        size = engine.reduction.max(axis=(1, 2, 3))
        reduction, kind = _distinct(engine.reduction / np.where(size > 0, size, 1)[:, None, None, None])
        of_kind = kind == np.arange(len(reduction))[:, None]
        effect = engine.strength[:, instance.horizon.planned_days :, None] * size * of_kind
        strength = effect.sum(axis=3)
        mixes, mix = _distinct((effect / np.where(strength > 0, strength, 1)[..., None]).reshape(-1, len(size)))
        return cls(kind, reduction, mixes, mix.reshape(strength.shape), strength)


def _distinct(arrays: Floats) -> tuple[Floats, Ints]:
    """The distinct entries along the first axis, and which of them each entry is."""
    _, first, which = np.unique(arrays.round(_DIGITS), axis=0, return_index=True, return_inverse=True)
    return arrays[first], which.ravel()


@dataclass(frozen=True)
class Box:
    """The first axis of each array is LOW or HIGH."""

    instance: Instance
    tail: TailEffects
    decisions: Floats  # (2, columns of y and z)
    tail_effect: Floats  # (2, mixes)
    states: Floats  # (2, scenarios, days 0..T2, compartments, groups, districts)

    @classmethod
    def widest(cls, instance: Instance) -> Box:
        """What holds for every feasible plan, before any propagation."""
        tail = TailEffects.of(instance)
        tail_effect = np.outer([0.0, 1.0], np.ones(len(tail.mixes)))
        states = widest_bounds(instance.engine, instance.limit_rows)
        return cls(instance, tail, decision_bounds(instance), tail_effect, states)

    def copy(self) -> Box:
        arrays = {name: getattr(self, name).copy() for name in ("decisions", "tail_effect", "states")}
        return replace(self, **arrays)

    @property
    def fixed(self) -> Ints:
        """Each y as 0, 1 or FREE: (units, periods, measures)."""
        shape = self.instance.rule_book.fixed.shape
        low, high = self.decisions[:, : np.prod(shape)].reshape(2, *shape)
        return np.where(low == high, low, FREE).astype(int)

    def tail_rows(self) -> tuple[Floats, Floats]:
        """(A, b) with A z ≤ b."""
        return np.vstack([-self.tail.mixes, self.tail.mixes]), np.append(-self.tail_effect[LOW], self.tail_effect[HIGH])

    def blocks(self) -> tuple[Floats, Ints]:
        """Bounds on the blocks, as `tighten` takes them: by spans of alike steps, and the span of each step."""
        instance = self.instance
        engine = instance.engine
        planned = instance.horizon.planned_days
        scenarios = len(engine.probability)
        intensity = np.array(
            [[intensity_of(instance, end, blank_intensity(engine))] * scenarios for end in self.decisions]
        )
        # A kind's measures all at the share v have the summed effect of the mix v.
        intensity[:, :, planned:] = self.tail_effect[:, self.tail.mix[:, :, self.tail.kind], None]
        begins = _changes(engine, intensity)
        blocks = np.zeros((2, scenarios, begins.sum(), *blank_blocks(engine).shape))
        for end, s in np.ndindex(2, scenarios):
            for span, t in enumerate(np.flatnonzero(begins).tolist()):
                fill_blocks(engine, s, t, intensity[HIGH - end, s, t], blocks[end, s, span])
        return blocks, np.cumsum(begins) - 1

    def propagate(self) -> bool:
        """Narrow the states in place. Returns False if that proves that the box holds no feasible plan."""
        blocks, span_of = self.blocks()
        # The second sweep carries back what the first one has learnt.
        if not all(tighten(self.instance.engine, blocks, span_of, self.states) for _ in range(2)):
            return False
        rows = self.instance.limit_rows
        return bool((rows.left_sides(self.states[LOW]) <= rows.limit * (1 + _LIMIT_ROOM)).all())

    def least_cost(self) -> float:
        """No plan in the box costs less."""
        infections = (self.states[LOW] * cost_weights(self.instance.engine)).sum()
        measures = (self.decisions[LOW] * decision_prices(self.instance.rule_book)).sum()
        return float(measures + infections) * (1 - _ROUNDING)


def _changes(engine: Engine, intensity: Floats) -> np.ndarray:
    """The steps whose blocks may differ from those of the step before."""
    changed = np.diff(intensity, axis=2).any(axis=(0, 1, 3, 4))
    changed |= np.diff(engine.strength, axis=1).any(axis=(0, 2)) | np.diff(engine.adherence, axis=0).any(axis=1)
    return np.append(True, changed)


def feasible_box(instance: Instance) -> Box | None:
    """A box around all feasible plans, or None if it is proven that there are none."""
    box = Box.widest(instance)
    return box if box.propagate() else None


def unlimited_box(instance: Instance) -> Box:
    """A box around all plans, whether they keep the limits or not."""
    box = replace(Box.widest(instance), states=natural_bounds(instance.engine))
    box.propagate()
    return box
