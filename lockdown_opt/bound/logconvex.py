"""The log-convex relaxation, whose prices at any mix are a cut: they sum to no more than any plan's cost.

docs/mathematics.md has the proof. A forward pass follows a reference, a backward pass finds the flow
of cost through each of its factors, and the flows price each choice.
"""

from functools import cached_property

import numpy as np

from lockdown_opt.bound.cells import Cells, Choices
from lockdown_opt.bound.cover import Cover
from lockdown_opt.bound.cycles import blank_cycles, find_cycles, list_pairs, price_blocks
from lockdown_opt.bound.depletion import blank_work, price_depletion
from lockdown_opt.bound.envelope import LONG_REACH, BlockTable, Reach, build_envelope, tabulate_blocks
from lockdown_opt.bound.flows import blank_flows, move_weights_off_new, trace_flows
from lockdown_opt.bound.lagrangian import ROUNDING, Relaxation
from lockdown_opt.bound.onward import price_rows, spread_surplus
from lockdown_opt.bound.reference import blank_reference, follow_reference, mix_blocks
from lockdown_opt.bound.steering import steer
from lockdown_opt.bound.surplus import Surplus
from lockdown_opt.constraints.penalty import measure_rows
from lockdown_opt.epidemic.engine import NEW
from lockdown_opt.epidemic.intervals import LOW, highest_path, tighten
from lockdown_opt.epidemic.step import Path
from lockdown_opt.problem.arrays import Floats

_EFFORT_OF_A_PRICE = 40  # for each choice, group, district and day
_EFFORT_OF_STEERING = 400
_PASSES_OF_A_SURPLUS = 4  # its rows take as long as so many simulations
_UNCHOSEN = np.zeros((0, 0, 0, 0, 0))


class Prover:
    """What the relaxations of all parts of one instance share."""

    def __init__(self, cells: Cells) -> None:
        self.cells = cells
        self.rows = cells.priced(cells.provable_rows())
        self.pairs = list_pairs(cells)
        self.limits_new = bool((self.rows.filters.state // cells.engine.deaths.size == NEW).any())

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


class LogConvex(Relaxation):
    proves = True

    def __init__(
        self, prover: Prover, choices: Choices, table: BlockTable, bounds: Floats, reach: Reach | None
    ) -> None:
        cells = prover.cells
        super().__init__(cells, choices, prover.rows)
        self.prover = prover
        self.has_cycles = reach is not None
        self.envelope, self._trickle = build_envelope(cells, table, bounds, reach)
        self.reference = blank_reference(cells)
        self.flows = blank_flows(cells)
        self.cycles = blank_cycles(cells, prover.pairs)
        self.surplus: Surplus | None = None
        self._bounds = bounds
        self._inputs = (cells.engine, cells.calendar, self.envelope)
        self._days = len(cells.calendar.span_of)
        self._work = blank_work(cells.engine)

    def use_surplus(self, earlier: Surplus | None = None) -> None:
        """From the next evaluation on. Without `earlier`, the last evaluation gives the start."""
        if earlier is None:
            self.surplus = Surplus(self.cells, self.mix.shape[1], self.reference, self.flows, self.weights)
        else:
            self.surplus = earlier
            if self.flows.balance.any():
                earlier.restart(self.flows, self.weights)
        self.reference = self.reference._replace(sag=self.surplus.sag)
        # A surplus answers the price of a limit far more strongly than a mix does, and a stiff one makes it swing.
        self.soft_rows = self.rows.filters.offset.size

    @property
    def effort(self) -> float:
        engine = self.cells.engine
        choices = self.mix.shape[1]
        by_day = self.flows.diagonal.size * (choices if engine.immediate else 1)
        per_price = _EFFORT_OF_A_PRICE + _EFFORT_OF_STEERING * (self.surplus is not None)
        passes = 1 + _PASSES_OF_A_SURPLUS * (self.surplus is not None)
        return passes * self.cells.effort + per_price * by_day + 4 * choices * self.flows.blocks.size

    @property
    def sensitivity(self) -> Floats:
        """Per cell, the cost that flows through its factors in the last reference."""
        calendar = self.cells.calendar
        daily = self.flows.diagonal.sum(axis=(0, 2))
        by_span = np.add.reduceat(daily, calendar.span_start[:-1]) + self.flows.blocks.sum(axis=(0, 2, 3, 4))
        flows = np.bincount(calendar.cell_of[calendar.period_of].ravel(), by_span.ravel(), len(self.choices.stake))
        return np.nan_to_num(np.maximum(flows, 0), posinf=0.0)

    def _follow(self) -> tuple[Floats, Floats]:
        states = self.reference.path.states
        mix_blocks(self.cells.calendar, self.envelope, self.mix, self.reference)
        if self.surplus is None:
            follow_reference(*self._inputs, self.mix, self.reference, 0, self._days)
            return states, states
        extra = self._follow_with(self.surplus)
        counted = states + extra
        counted[:, :, NEW] = states[:, :, NEW]  # the weights on X stay with the reference
        return states, counted

    def _follow_with(self, surplus: Surplus) -> Floats:
        """The reference and the surplus depend on each other's days so far. Returns the surplus's states."""
        inputs = (*self._inputs, self.mix, self.reference)
        onward = surplus.onward
        states = self.reference.path.states
        by_period = self._measures.transpose(0, 2, 1) @ self.mix
        onward.intensity[:] = np.repeat(by_period, np.diff(self.cells.calendar.first_day), axis=0)
        for day in range(self._days):
            steer(*inputs, onward.extra, surplus.steering, self._work, day)
            follow_reference(*inputs, day, day + 1)
            spread_surplus(self.cells.engine, self.envelope, states, self._highest, surplus.probe, onward, day)
        return onward.extra

    def _restate_weights(self) -> None:
        if self.prover.limits_new and self.cells.engine.immediate:
            move_weights_off_new(self.cells.engine, self.weights)

    def _price_epidemic(self) -> float:
        inputs = (*self._inputs, self.reference)
        constant = 0.0
        if self.surplus is None:
            trace_flows(*inputs, self.weights, _UNCHOSEN, self.flows, 0, self._days + 1)
        else:
            constant += self._trace_with(self.surplus)
        if self.has_cycles:
            find_cycles(*inputs, self.flows.adjoint.worth, self.prover.pairs, self.cycles)
        price_blocks(*inputs[1:], self.flows, self.prover.pairs, self.cycles, self.mix, self.price)
        offered = self.choices.offered
        constant += price_depletion(*inputs, self.flows, self.cycles.through, offered, self._work, self.price)
        if self._trickle is not None:
            flow = self.flows.adjoint.worth[:, 1:, self.envelope.entered] * self._entered[:, 1:]
            constant -= self._trickle.cost(flow, self.weights[:, 1:, NEW])
        if self.surplus is not None:
            self.surplus.note_flows(self.flows, self.cycles.through)
        return constant

    def _trace_with(self, surplus: Surplus) -> float:
        """Find the flows, and price the surplus's rows. Returns their term of the constant."""
        inputs = (*self._inputs, self.reference, self.weights, surplus.steering.chosen, self.flows)
        onward = surplus.onward
        states = self.reference.path.states
        constant = 0.0
        trace_flows(*inputs, self._days, self._days + 1)
        for day in reversed(range(self._days)):
            constant += price_rows(self.cells.engine, self.envelope, states, self._highest, self.flows, onward, day)
            trace_flows(*inputs, day, day + 1)
        first_day = self.cells.calendar.first_day
        by_period = np.add.reduceat(onward.on_intensity, first_day[first_day < self._days])
        periods = len(by_period)  # with the tail, if there is one
        self.price[:periods] += self._measures[:periods] @ by_period
        return constant + float(np.vdot(onward.shortfall, self._entered)) - self._cover.charge(onward.shortfall)

    @property
    def _entered(self) -> Floats:
        return self.reference.path.states[:, :, self.envelope.entered]

    @cached_property
    def _measures(self) -> Floats:
        """(periods + 1, choices, measures)."""
        return np.repeat(self.choices.measures, [self.cells.periods, 1], axis=0)

    @cached_property
    def _highest(self) -> Path:
        return highest_path(self.cells.engine, self._bounds)

    @cached_property
    def _cover(self) -> Cover:
        return Cover(self.cells, self._highest.states[:, :, self.envelope.entered])

    def observe(self) -> tuple[float, float]:
        return self.surplus.observe() if self.surplus else (0.0, 0.0)

    def move(self, step: float, share: float) -> float:
        if self.surplus is None:
            return 0.0
        self.surplus.move(step, share, self._entered)
        return self._cover.refund(share)
