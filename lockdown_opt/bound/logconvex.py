"""The log-convex relaxation, whose prices at any mix are a cut: they sum to no more than any plan's cost.

docs/mathematics.md has the proof. A forward pass follows a reference, a backward pass finds the flow
of cost through each of its factors, and the flows price each choice.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from lockdown_opt.bound.cells import Cells, Choices
from lockdown_opt.bound.cycles import blank_cycles, find_cycles, list_pairs, price_blocks
from lockdown_opt.bound.depletion import blank_work, price_depletion
from lockdown_opt.bound.envelope import LONG_REACH, BlockTable, Reach, build_envelope, tabulate_blocks
from lockdown_opt.bound.flows import blank_flows, trace_flows
from lockdown_opt.bound.lagrangian import ROUNDING, Relaxation
from lockdown_opt.bound.reference import blank_reference, follow_reference, mix_blocks
from lockdown_opt.bound.steering import steer
from lockdown_opt.bound.surplus import Surplus, accumulate
from lockdown_opt.constraints.penalty import measure_rows
from lockdown_opt.epidemic.engine import INFECTED
from lockdown_opt.epidemic.intervals import HIGH, LOW, tighten
from lockdown_opt.problem.arrays import Floats, Ints

_EFFORT_OF_A_PRICE = 40  # for each choice, group, district and day
_EFFORT_OF_STEERING = 400


class Caps(NamedTuple):
    """The groups of all districts, sorted by the limit that caps their I most. Some may have none."""

    order: Ints
    start: Ints  # (limits,): where each begins in `order`
    weight: Floats  # of each group's I in its limit's load, unsorted
    most_load: Floats  # (scenarios, days 0..T2, limits)


class Prover:
    """What the relaxations of all parts of one instance share."""

    def __init__(self, cells: Cells) -> None:
        self.cells = cells
        self.rows = cells.priced(cells.provable_rows())
        self.pairs = list_pairs(cells)

    def relax(self, choices: Choices, bounds: Floats, reach: Reach | None = LONG_REACH) -> "LogConvex | None":
        """Narrow `bounds` in place to the plans within `choices`. None if that proves that there is no plan."""
        cells = self.cells
        if not choices.allowed.any(axis=1).all():
            return None
        table = tabulate_blocks(cells, choices)
        if not tighten(cells.engine, table.extremes, cells.calendar.span_of, bounds):
            return None
        lowest = np.zeros(len(self.rows.limit))
        measure_rows(self.rows, bounds[LOW], np.zeros(len(cells.prices)), lowest)
        limits = slice(self.rows.filters.offset.size)
        if (lowest[limits] > self.rows.allowance[limits] * (1 + ROUNDING)).any():
            return None
        return LogConvex(self, choices, table, bounds, reach)

    @cached_property
    def caps(self) -> Caps:
        rows = self.cells.instance.limit_rows
        size = self.cells.engine.deaths.size
        terms = rows.load[:, INFECTED * size : (INFECTED + 1) * size].tocoo()
        typical = np.median(rows.most_load[0], axis=0)
        order = np.argsort(-typical[terms.row] / terms.data)
        series = np.full(size, -1)
        weight = np.ones(size)
        series[terms.col[order]] = terms.row[order]
        weight[terms.col[order]] = terms.data[order]
        order = np.argsort(series, kind="stable")
        capped, start = np.unique(series[order], return_index=True)
        unlimited = np.full((*rows.most_load.shape[:2], 1), np.inf)
        return Caps(order, start, weight, np.concatenate([rows.most_load, unlimited], axis=2)[..., capped])


class LogConvex(Relaxation):
    proves = True

    def __init__(
        self, prover: Prover, choices: Choices, table: BlockTable, bounds: Floats, reach: Reach | None
    ) -> None:
        cells = prover.cells
        super().__init__(cells, choices, prover.rows)
        self.prover = prover
        self.has_cycles = reach is not None
        self.envelope = build_envelope(cells, table, bounds, reach)
        self.reference = blank_reference(cells)
        self.flows = blank_flows(cells)
        self.cycles = blank_cycles(cells, prover.pairs)
        self.surplus: Surplus | None = None
        self._most_infected = bounds[HIGH, :, :, INFECTED].copy()
        self._work = blank_work(cells.engine)
        self._covered = 0.0  # what the last cut gave up for its shortfall
        self._mean_covered = 0.0  # over the steps of a descent, as is the next
        self._mean_shortfall = np.zeros(self.flows.shortfall.shape)

    def use_surplus(self, earlier: Surplus | None = None) -> None:
        """From the next evaluation on. Without `earlier`, the last evaluation gives the start."""
        if earlier is None:
            self.surplus = Surplus(self.cells, self.mix.shape[1], self.reference, self.flows, self.weights)
        else:
            self.surplus = earlier
            if self.flows.balance.any():
                earlier.restart(self.flows, self.weights)
        self.reference = self.reference._replace(sag=self.surplus.sag)

    @property
    def effort(self) -> float:
        engine = self.cells.engine
        choices = self.mix.shape[1]
        by_day = self.flows.diagonal.size * (choices if engine.immediate else 1)
        per_price = _EFFORT_OF_A_PRICE + _EFFORT_OF_STEERING * (self.surplus is not None)
        return self.cells.effort + per_price * by_day + 4 * choices * self.flows.blocks.size

    @property
    def sensitivity(self) -> Floats:
        """Per cell, the cost that flows through its factors in the last reference."""
        calendar = self.cells.calendar
        daily = self.flows.diagonal.sum(axis=(0, 2))
        by_span = np.add.reduceat(daily, calendar.span_start[:-1]) + self.flows.blocks.sum(axis=(0, 2, 3, 4))
        flows = np.bincount(calendar.cell_of[calendar.period_of].ravel(), by_span.ravel(), len(self.choices.stake))
        return np.nan_to_num(np.maximum(flows, 0), posinf=0.0)

    def _follow(self) -> tuple[Floats, Floats]:
        cells = self.cells
        inputs = (cells.engine, cells.calendar, self.envelope, self.mix, self.reference)
        states = self.reference.path.states
        days = len(cells.calendar.span_of)
        mix_blocks(*inputs[1:])
        if self.surplus is None:
            follow_reference(*inputs, 0, days)
            return states, states
        accumulate(cells.engine, self.surplus.probe, self.surplus.steering.depletion)
        for day in range(days):
            steer(*inputs, self.surplus.steering, self._work, day)
            follow_reference(*inputs, day, day + 1)
        counted = states.copy()
        counted[:, :, INFECTED] += self.surplus.probe
        return states, counted

    def _price_epidemic(self) -> float:
        inputs = (self.cells.engine, self.cells.calendar, self.envelope, self.reference)
        chosen = _UNCHOSEN if self.surplus is None else self.surplus.steering.chosen
        trace_flows(*inputs, self.weights, chosen, self.flows)
        if self.has_cycles:
            find_cycles(*inputs, self.flows.adjoint.worth, self.prover.pairs, self.cycles)
        price_blocks(*inputs[1:], self.flows, self.prover.pairs, self.cycles, self.price)
        offered = self.choices.offered
        constant = price_depletion(*inputs, self.flows, self.cycles.through, offered, self._work, self.price)
        if self.surplus is not None:
            self.surplus.note_flows(self.flows, self.cycles.through)
        self._covered = 0.0 if self.surplus is None else self._most_of(self.flows.shortfall)
        return constant + float(np.vdot(self.flows.shortfall, self._infected)) - self._covered

    @property
    def _infected(self) -> Floats:
        return self.reference.path.states[:, :, INFECTED]

    def _most_of(self, shortfall: Floats) -> float:
        """The most that Σ shortfall · I can be, by the intervals or by a limit on each day's load."""
        caps = self.prover.caps
        flat = shortfall.reshape(*shortfall.shape[:2], -1)
        by_intervals = flat * self._most_infected.reshape(flat.shape)
        most = np.add.reduceat(by_intervals[..., caps.order], caps.start, axis=2)
        steepest = np.maximum.reduceat((flat / caps.weight)[..., caps.order], caps.start, axis=2)
        by_limits = np.multiply(steepest, caps.most_load, out=most.copy(), where=np.isfinite(caps.most_load))
        return float(np.minimum(most, by_limits).sum() * (1 + ROUNDING))

    def observe(self) -> tuple[float, float]:
        return self.surplus.observe(self.flows) if self.surplus else (0.0, 0.0)

    def move(self, step: float, share: float) -> float:
        """Shortfalls wander between districts, so that their mean takes less to cover than they do on average."""
        if self.surplus is None:
            return 0.0
        self.surplus.move(step, share, self._infected, self._most_infected)
        self._mean_shortfall = (1 - share) * self._mean_shortfall + share * self.flows.shortfall
        self._mean_covered = (1 - share) * self._mean_covered + share * self._covered
        return self._mean_covered * (1 - ROUNDING) - self._most_of(self._mean_shortfall)


_UNCHOSEN = np.zeros((0, 0, 0, 0, 0))
