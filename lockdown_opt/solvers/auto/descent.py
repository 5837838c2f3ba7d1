"""One run of the mirror descent in `mirror`: its start, its results, and what it hands to the next run."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.sird.dynamics import (
    blank_adjoint,
    blank_path,
    blank_states,
    blank_steps,
)
from lockdown_opt.solvers.auto.logconvex import (
    DIAGONAL,
    OPENNESS,
    Envelope,
)
from lockdown_opt.solvers.auto.mirror import (
    BOUND,
    CURVATURE,
    FIRMNESS,
    LOWEST_LOGIT,
    RESIDUAL,
    VALUE,
    Iterate,
    Space,
    descend,
)
from lockdown_opt.solvers.auto.model import ROUND_EFFORT, Menu, Model
from lockdown_opt.solvers.auto.penalty import (
    blank_multipliers,
)
from lockdown_opt.solvers.auto.sinking import MEAN, Sunk, start_sinking

_STIFFNESS = 0.1  # of the money at stake, per squared unit of excess
# A cut this far below its reference gains from S at its lower end, so the reference has to follow.
_SINK_ABOVE = 0.03


class Prices(NamedTuple):
    """What a descent has learnt about the limits and its step size, for the next one to start from."""

    centre: Floats
    subsidy: Floats
    days: Floats
    firmness: float  # a factor on all stiffnesses
    curvature: float
    sunk: Sunk | None  # once the reference needs it


class Descent:
    """One run from `start`, a mix of shape (cells, options). Without an envelope it is the plain relaxation."""

    def __init__(
        self, model: Model, menu: Menu, envelope: Envelope | None, start: Floats, prices: Prices | None
    ) -> None:
        self.model, self.menu = model, menu
        self.envelope = envelope or _NO_ENVELOPE
        firmness = prices.firmness if prices else 1.0
        self.multipliers = blank_multipliers(model.rows, model.scenarios, firmness * _STIFFNESS * model.money)
        days = np.zeros((3, *model.runs.days.shape))
        if prices:
            self.multipliers.centre[:], self.multipliers.subsidy[:], days[0] = (
                prices.centre,
                prices.subsidy,
                prices.days,
            )
        # Every option keeps a little weight, so that it can come back quickly.
        mean = (start / start.sum(axis=1, keepdims=True) + 1e-3) * menu.allowed
        mean /= mean.sum(axis=1, keepdims=True)
        logit = np.maximum(np.log(mean + 1e-300), LOWEST_LOGIT)
        numbers = np.array([0.0, prices.curvature if prices else 1.0, 0.0, -np.inf, np.inf, 0.0, firmness])
        sinking = start_sinking(self.envelope.log_anchor.shape, prices.sunk if prices else None)
        pull = np.zeros_like(self.multipliers.centre)
        leader, probe, last_probe, price, last_price, mean_price, best_price = np.stack([mean] * 7)
        self.iterate = Iterate(
            mean,
            logit,
            leader,
            probe,
            last_probe,
            price,
            last_price,
            mean_price,
            best_price,
            pull,
            days,
            sinking,
            numbers,
        )
        dynamics, shape = model.dynamics, (model.periods + 1, mean.shape[1], len(menu.unit_of))
        self.space = Space(
            np.zeros(shape),
            np.zeros(shape),
            blank_steps(dynamics),
            blank_states(dynamics),
            blank_states(dynamics),
            blank_path(dynamics),
            blank_adjoint(dynamics),
        )

    def advance(self, steps: int, cutoff: float = np.inf) -> None:
        """Take some steps, or fewer if the bound reaches `cutoff`."""
        model = self.model
        parts = (model.dynamics, self.menu, self.envelope, model.rows, model.priced_runs, self.multipliers)
        descend(*parts, self.space, self.iterate, steps, cutoff)

    def run(self, steps: int, cutoff: float = np.inf) -> Iterator[float]:
        """`advance` in short pieces. Yields the effort of each."""
        effort = self.model.effort + 60 * self.space.openness.size * self.mix.shape[1]
        piece = max(1, int(ROUND_EFFORT / effort))
        for done in range(0, steps, piece):
            self.advance(min(piece, steps - done), cutoff)
            yield effort * min(piece, steps - done)
            if self.bound >= cutoff:
                return

    @property
    def mix(self) -> Floats:
        return self.iterate.mean

    @property
    def bound(self) -> float:
        return float(self.iterate.numbers[BOUND])

    @property
    def value(self) -> float:
        """The cost and priced excess at the last probe, as the relaxation sees it."""
        return float(self.iterate.numbers[VALUE])

    @property
    def reduced_cost(self) -> Floats:
        """What choosing each option adds to the bound."""
        price = np.where(self.menu.allowed, self.iterate.best_price, np.inf)
        return price - price.min(axis=1, keepdims=True)

    @property
    def sensitivity(self) -> Floats:
        """Per cell, the cost that flows through its factors in the last reference."""
        daily = self.envelope.flow[DIAGONAL].sum(axis=0) + self.envelope.flow[OPENNESS].sum(axis=0)
        summed = np.diff(np.vstack([0 * daily[0], daily.cumsum(axis=0)])[self.menu.first_day], axis=0)
        flows = np.bincount(self.model.cell_of.ravel(), summed.ravel())
        return np.nan_to_num(np.maximum(flows, 0), posinf=0.0)

    @property
    def residual(self) -> float:
        """Σ multiplier × |excess| at the last probe: the money by which the multipliers are still off."""
        return float(self.iterate.numbers[RESIDUAL])

    @property
    def excess(self) -> float:
        """How far the last probe breaks a limit, as a share of it."""
        rows = self.model.rows
        return float(((self.multipliers.value - rows.limit) / (rows.limit + rows.floor)).max())

    @property
    def climbing(self) -> bool:
        """Whether the multipliers rose by much in this run, which a larger step would have sped up."""
        it = self.iterate
        return bool(it.mean_pull.sum() + it.days[2].sum() > 1.2 * (self.multipliers.centre.sum() + it.days[0].sum()))

    def prices(self, stiffen: bool) -> Prices:
        """For the next run."""
        it = self.iterate
        firmness = min(it.numbers[FIRMNESS] * (3 if stiffen else 1), 1e12)
        sinks = len(self.envelope.top) and self.bound < (1 - _SINK_ABOVE) * self.value
        sinks = sinks or it.sinking.surplus.sum() > _SINK_ABOVE * it.sinking.surplus.size / 3
        sunk = Sunk(it.sinking.share[MEAN].astype(np.float32), it.sinking.tilt) if sinks else None
        return Prices(
            it.mean_pull, self.multipliers.subsidy, it.days[2], float(firmness), float(it.numbers[CURVATURE]), sunk
        )


_NO_ENVELOPE = Envelope(*(np.zeros((0,) * rank) for rank in (4, 4, 5, 4, 4, 3, 4, 4, 4, 4, 3, 3, 3, 2)))
