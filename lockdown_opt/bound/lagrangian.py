"""What every relaxation over a mix of choices has in common: the measures' cost, and the priced rows.

A *mix* gives each cell's choices weights that add up to one. A relaxation prices the choices at a mix.
"""

from abc import ABC, abstractmethod

import numpy as np

from lockdown_opt.bound.cells import Calendar, Cells, Choices
from lockdown_opt.constraints.penalty import Multipliers, PricedRows, measure_rows, penalise, weigh_rows
from lockdown_opt.epidemic.adjoint import clear
from lockdown_opt.epidemic.compiled import kernel
from lockdown_opt.problem.arrays import Floats

ROUNDING = 1e-11  # of the terms of a cut: far more than floating point can lose


class Relaxation(ABC):
    proves = False  # whether its prices are those of a valid cut
    soft_rows = 0  # so many of the first rows must not be priced stiffly

    def __init__(self, cells: Cells, choices: Choices, rows: PricedRows) -> None:
        self.cells = cells
        self.choices = choices
        self.rows = rows
        self.decisions = np.zeros(len(cells.prices))  # the mix's mean (y, z)
        self.value = 0.0  # the cost and the priced excess at the last mix, as the relaxation sees them
        self.weights = np.zeros(cells.cost_weights.shape)  # the Lagrangian's coefficients of the states
        shape = (cells.periods + 1, choices.allowed.shape[1], cells.calendar.cell_of.shape[1])
        self.mix = np.zeros(shape)  # by period, choice and district, as is the next
        self.price = np.zeros(shape)  # of the epidemic alone
        self._on_decisions = np.zeros(len(cells.prices))

    @property
    @abstractmethod
    def effort(self) -> float:
        """The multiplications that `evaluate` takes."""

    @abstractmethod
    def _follow(self) -> tuple[Floats, Floats]:
        """The epidemic under `mix`: the states that are priced, and the states that the limits count."""

    @abstractmethod
    def _price_epidemic(self) -> float:
        """Add the effect of each choice on Σ weights · states to `price`, and return a term of the constant."""

    def evaluate(self, mix: Floats, multipliers: Multipliers, price: Floats) -> float:
        """Fill `price` for `mix`, both (cells, choices), and return the constant that goes with it."""
        cells = self.cells
        spread_mix(cells.calendar, self.choices, mix, self.mix, self.price, self.decisions)
        states, counted = self._follow()
        if len(self.rows.limit):
            measure_rows(self.rows, counted, self.decisions, multipliers.value)
            penalise(self.rows, multipliers)
        allowed = weigh_rows(self.rows, multipliers.slope, cells.cost_weights, self.weights, self._on_decisions)
        self._on_decisions += cells.prices
        self._restate_weights()
        at_reference = float(np.vdot(self.weights, states))
        self.value = at_reference + allowed + float(self._on_decisions @ self.decisions)
        constant = at_reference + allowed + self._price_epidemic()
        gather_prices(cells.calendar, self.choices, self.price, self._on_decisions, price)
        return constant - ROUNDING * (at_reference + abs(allowed))

    def _restate_weights(self) -> None:  # noqa: B027
        """Change `weights` into others that give the same sum for every plan, if that suits it better."""

    def observe(self) -> tuple[float, float]:
        """For variables of its own, their terms of `descent.measure_curvature`."""
        return 0.0, 0.0

    def move(self, step: float, share: float) -> float:
        """For variables of its own, their part of a step. Returns what may be added to the mean of the cuts."""
        return 0.0


@kernel
def spread_mix(
    calendar: Calendar, choices: Choices, mix: Floats, by_district: Floats, price: Floats, decisions: Floats
) -> None:
    """From cells to districts and to the mean (y, z). It also clears `price`."""
    periods = len(by_district) - 1
    units = (len(mix) - 1) // periods
    measures = choices.measures.shape[2]
    clear(price.reshape(-1))
    for period in range(periods + 1):
        for i in range(by_district.shape[2]):
            weights = mix[calendar.cell_of[period, i]]
            for k in range(len(weights)):
                by_district[period, k, i] = weights[k]
        is_tail = int(period == periods)
        for unit in range(1 if is_tail else units):
            first = measures * (units * periods if is_tail else unit * periods + period)
            weights = mix[period * units + unit]
            for measure in range(measures):
                total = 0.0
                for k in range(len(weights)):
                    total += weights[k] * choices.measures[is_tail, k, measure]
                decisions[first + measure] = total


@kernel
def gather_prices(
    calendar: Calendar, choices: Choices, by_district: Floats, on_decisions: Floats, price: Floats
) -> None:
    """The adjoint of `spread_mix`."""
    periods = len(by_district) - 1
    units = (len(price) - 1) // periods
    measures = choices.measures.shape[2]
    for period in range(periods + 1):
        is_tail = int(period == periods)
        for unit in range(1 if is_tail else units):
            first = measures * (units * periods if is_tail else unit * periods + period)
            prices = price[period * units + unit]
            clear(prices)
            for measure in range(measures):
                each = on_decisions[first + measure]
                for k in range(len(prices)):
                    prices[k] += each * choices.measures[is_tail, k, measure]
        for i in range(by_district.shape[2]):
            prices = price[calendar.cell_of[period, i]]
            for k in range(len(prices)):
                prices[k] += by_district[period, k, i]
