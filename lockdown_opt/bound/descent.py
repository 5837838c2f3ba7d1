"""Accelerated mirror descent on a mix of choices, for any relaxation.

Each step prices every choice of every cell. If the prices are those of a cut, each step gives a lower
bound, and so does the weighted mean of all steps, which converges as 1 / steps² (Nesterov's dual averaging).
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from math import exp, isfinite, sqrt
from typing import Generic, TypeVar

import numpy as np

from lockdown_opt.bound.cells import ROUND_EFFORT, Choices
from lockdown_opt.bound.lagrangian import ROUNDING, Relaxation
from lockdown_opt.constraints.penalty import blank_multipliers, excess
from lockdown_opt.epidemic.bundle import Bundle
from lockdown_opt.epidemic.compiled import kernel, part
from lockdown_opt.problem.arrays import Floats

_LOWEST_LOGIT = -16.0  # a choice this far behind has no weight to speak of, yet can come back
_LOWEST_WEIGHT = exp(_LOWEST_LOGIT)
_FRESH_WEIGHT = 1e-3  # given to every choice at a start, so that none takes long to come back
_CURVATURE_MEMORY = 0.9  # how much of a high curvature is still feared a step later
_LEAST_CURVATURE = 1e-3  # keeps the steps finite where the prices do not change
FIRMNESS = 0.1  # the first stiffness of a row, as a share of the money at stake
_STIFFENING = 3  # for the next run, when the multipliers lag behind
_SOFTENING = 6  # when they have overshot
_MOST_FIRMNESS = 1e11
# A soft row is as stiff as this share of its stake, plus this multiple of its multiplier.
_SOFT_FIRMNESS = 0.007
_SOFT_GROWTH = 3
_CLIMBING = 1.2  # multipliers that rise by this factor in a run would gain from a stiffer penalty
_STEP_OVERHEAD = 2e5  # the effort of calling a step's kernels

Relaxed = TypeVar("Relaxed", bound=Relaxation)


@dataclass(frozen=True)
class WarmStart:
    """What a run has learnt about the rows and its step size, for the next one."""

    centre: Floats | float = 0.0
    firmness: float = FIRMNESS
    curvature: float = 1.0


class Iterate(Bundle):
    """Each is (cells, choices)."""

    mean: Floats  # the answer so far
    logit: Floats
    leader: Floats  # softmax(logit)
    probe: Floats  # where the next prices are taken
    last_probe: Floats
    price: Floats
    last_price: Floats
    mean_price: Floats


class Descent(Generic[Relaxed]):
    """One run from the mix `start`."""

    def __init__(self, relaxation: Relaxed, start: Floats, warm: WarmStart) -> None:
        self.relaxation = relaxation
        self.choices = relaxation.choices
        self.multipliers = blank_multipliers(relaxation.rows, warm.firmness)
        self.multipliers.centre[:] = warm.centre
        # The rows whose stiffness follows `warm.firmness`, as `climbing` and `residual` advise
        self._firm = slice(relaxation.soft_rows, None)
        soft = slice(relaxation.soft_rows)
        stake = relaxation.rows.stake[soft]
        self.multipliers.stiffness[soft] = _SOFT_FIRMNESS * stake + _SOFT_GROWTH * self.multipliers.centre[soft]
        self.mean_pull = np.zeros_like(self.multipliers.centre)
        self.bound = -np.inf
        self.best_constant = -np.inf  # of the cut with the highest bound, as is the next
        self.best_price = np.zeros(start.shape)
        self._warm = warm
        self._curvature = warm.curvature
        self._total_weight = 0.0
        self._constant = 0.0  # of the last cut
        self._mean_constant = 0.0
        mix = (start / start.sum(axis=1, keepdims=True) + _FRESH_WEIGHT) * self.choices.allowed
        mix /= mix.sum(axis=1, keepdims=True)
        self.iterate = Iterate(*np.stack([mix] * len(fields(Iterate))))
        self.iterate.logit[:] = np.log(np.maximum(mix, _LOWEST_WEIGHT))

    def step(self) -> bool:
        """False if the reference has overflowed, so that its prices are of no use."""
        iterate = self.iterate
        constant = self.relaxation.evaluate(iterate.probe, self.multipliers, iterate.price)
        change, distance = measure_curvature(self.choices, iterate, self._total_weight == 0)
        own_change, own_distance = self.relaxation.observe()
        distance += own_distance
        observed = sqrt((change + own_change) / distance) if distance > 1e-18 * self.choices.stake[0] else 0.0
        if not isfinite(constant + change + own_change + observed):
            return False
        self._constant = constant
        self._curvature = max(_CURVATURE_MEMORY * self._curvature, observed, _LEAST_CURVATURE)
        step = (1 + sqrt(1 + 4 * self._curvature * self._total_weight)) / (2 * self._curvature)
        self._total_weight += step
        share = step / self._total_weight
        self.mean_pull += share * (self.multipliers.pull - self.mean_pull)
        self._mean_constant += share * (constant - self._mean_constant)
        lowest, lowest_mean = move_mix(self.choices, iterate, step, share)
        refund = self.relaxation.move(step, share)
        if self.relaxation.proves:
            self._keep_best(constant, iterate.price, lowest)
            self._keep_best(self._mean_constant + refund, iterate.mean_price, lowest_mean)
        return True

    def _keep_best(self, constant: float, price: Floats, lowest: float) -> None:
        if self.bound < constant + lowest < np.inf:
            self.bound = constant + lowest
            self.best_constant = constant
            self.best_price[:] = price

    def run(self, steps: int, cutoff: float = np.inf) -> Iterator[float]:
        """Take some steps, or fewer if the bound reaches `cutoff`. Yields the effort spent, now and then."""
        effort = 0.0
        for _ in range(steps):
            effort += self.relaxation.effort + _STEP_OVERHEAD
            if not self.step() or self.bound >= cutoff:
                break
            if effort >= ROUND_EFFORT:
                yield effort
                effort = 0.0
        yield effort

    @property
    def mix(self) -> Floats:
        return self.iterate.mean

    @property
    def reduced_cost(self) -> Floats:
        """What each choice adds to the bound."""
        price = np.where(self.choices.allowed, self.best_price, np.inf)
        return price - price.min(axis=1, keepdims=True)

    @property
    def looseness(self) -> float:
        """How far the last cut lies below the reference at the very mix where it was taken."""
        at_probe = (self.iterate.last_probe * self.iterate.last_price)[self.choices.allowed].sum()
        return self.relaxation.value - self._constant - float(at_probe)

    @property
    def residual(self) -> float:
        """Σ multiplier × |excess| at the last probe: the money by which the multipliers are still off."""
        priced = self._firm.start + np.flatnonzero(self.multipliers.slope[self._firm])
        off = self.multipliers.value[priced] - self.relaxation.rows.limit[priced]
        return float(self.multipliers.slope[priced] @ np.abs(off))

    @property
    def excess(self) -> float:
        """How far the last probe breaks a row, as a share."""
        return float(excess(self.relaxation.rows, self.multipliers.value).max(initial=0.0))

    @property
    def climbing(self) -> bool:
        return bool(self.mean_pull[self._firm].sum() > _CLIMBING * self.multipliers.centre[self._firm].sum())

    def warm_start(self, stiffen: bool) -> WarmStart:
        firmness = min(self._warm.firmness * (_STIFFENING if stiffen else 1), _MOST_FIRMNESS)
        return WarmStart(self.mean_pull, firmness, self._curvature)

    def retreat(self) -> WarmStart:
        """For multipliers that have overshot: back to where this run began, on a shorter lead."""
        return replace(self._warm, firmness=self._warm.firmness / _SOFTENING, curvature=self._curvature)


@kernel
def measure_curvature(choices: Choices, iterate: Iterate, first: bool) -> tuple[float, float]:
    """The squared change in the prices and in the probe since the last step, in the metric of the steps."""
    change = 0.0
    distance = 0.0
    for cell in range(len(iterate.probe)):
        mean = 0.0
        square = 0.0
        moved = 0.0
        for k in range(iterate.probe.shape[1]):
            if choices.allowed[cell, k]:
                rise = iterate.price[cell, k] - (0.0 if first else iterate.last_price[cell, k])
                mean += iterate.leader[cell, k] * rise
                square += iterate.leader[cell, k] * rise * rise
                now = iterate.probe[cell, k]
                before = iterate.last_probe[cell, k]
                moved += (now - before) ** 2 / max(now + before, 1e-300)
        change += abs(square - mean * mean) / choices.stake[cell]
        distance += (0.25 if first else 2 * moved) * choices.stake[cell]
    return change, distance


@kernel
def move_mix(choices: Choices, iterate: Iterate, step: float, share: float) -> tuple[float, float]:
    """An exponentiated-gradient step of the leader, which the mean and the probe follow.

    Returns the sum of each cell's lowest price, and of its lowest mean price.
    """
    lowest = 0.0
    lowest_mean = 0.0
    for cell in range(len(iterate.logit)):
        allowed = choices.allowed[cell]
        price = iterate.price[cell]
        logit = iterate.logit[cell]
        leader = iterate.leader[cell]
        rate = step / choices.stake[cell]
        highest = -np.inf
        for k in range(len(allowed)):
            iterate.mean_price[cell, k] = (1 - share) * iterate.mean_price[cell, k] + share * price[k]
            if allowed[k]:
                logit[k] -= rate * price[k]
                highest = max(highest, logit[k])
        lowest += _lowest(choices, cell, price)
        lowest_mean += _lowest(choices, cell, iterate.mean_price[cell])
        total = 0.0
        for k in range(len(allowed)):
            if allowed[k]:
                logit[k] = max(logit[k] - highest, _LOWEST_LOGIT)
                leader[k] = exp(logit[k]) if logit[k] > _LOWEST_LOGIT else _LOWEST_WEIGHT
                total += leader[k]
        for k in range(len(allowed)):
            leader[k] *= 1 / total
            iterate.last_probe[cell, k] = iterate.probe[cell, k]
            iterate.last_price[cell, k] = price[k]
            mean = iterate.mean[cell, k] + share * (leader[k] - iterate.mean[cell, k])
            iterate.mean[cell, k] = mean
            iterate.probe[cell, k] = mean + share / (1 + share) * (leader[k] - mean)
    return lowest, lowest_mean


@part
def _lowest(choices: Choices, cell: int, price: Floats) -> float:
    lowest = np.inf
    for k in range(len(price)):
        if choices.allowed[cell, k]:
            lowest = min(lowest, price[k])
    return lowest - ROUNDING * abs(lowest)
