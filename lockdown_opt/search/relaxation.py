"""The plain relaxation: the exact epidemic under the mean measures of a mix. It proves nothing, but rounds well."""

import numpy as np
from scipy import sparse

from lockdown_opt.bound.cells import Cells, Choices
from lockdown_opt.bound.lagrangian import Relaxation
from lockdown_opt.constraints.penalty import PricedRows
from lockdown_opt.epidemic.adjoint import backward, blank_adjoint
from lockdown_opt.epidemic.engine import blank_intensity
from lockdown_opt.epidemic.step import blank_path, forward
from lockdown_opt.problem.arrays import Floats

_EFFORT_OF_A_PRICE = 60  # for each choice of each cell


class Plain(Relaxation):
    def __init__(self, cells: Cells, choices: Choices, rows: PricedRows) -> None:
        super().__init__(cells, choices, rows)
        calendar = cells.calendar
        self._period_of_day = calendar.period_of[calendar.span_of]
        self._in_period = sparse.csr_array(np.equal.outer(np.arange(cells.periods + 1), self._period_of_day) * 1.0)
        self._measures = choices.measures[[0] * cells.periods + [1]]  # (periods + 1, choices, measures)
        self._intensity = blank_intensity(cells.engine)
        self._path = blank_path(cells.engine)
        self._adjoint = blank_adjoint(cells.engine)

    @property
    def effort(self) -> float:
        return 2 * self.cells.effort + _EFFORT_OF_A_PRICE * self.mix.size

    def _follow(self) -> tuple[Floats, Floats]:
        by_period = self._measures.transpose(0, 2, 1) @ self.mix
        np.take(by_period, self._period_of_day, axis=0, out=self._intensity, mode="clip")
        forward(self.cells.engine, self._intensity, self._path, 0, len(self._intensity))
        return self._path.states, self._path.states

    def _price_epidemic(self) -> float:
        backward(self.cells.engine, self._intensity, self._path, self.weights, self._adjoint)
        daily = self._adjoint.intensity
        by_period = self._in_period @ daily.reshape(len(daily), -1)
        self.price += self._measures @ by_period.reshape(-1, *daily.shape[1:])
        return 0.0
