"""The most that a shortfall in the weights can cost, by the intervals of the states or by a limit on them."""

import numpy as np

from lockdown_opt.bound.cells import Cells
from lockdown_opt.bound.lagrangian import ROUNDING
from lockdown_opt.epidemic.engine import entered_compartment
from lockdown_opt.problem.arrays import Floats

_UNCAPPED = -1


class Cover:
    """For states Y of at most `highest`, which is (scenarios, days 0..T2, groups, districts), as shortfalls are."""

    def __init__(self, cells: Cells, highest: Floats) -> None:
        rows = cells.instance.limit_rows
        size = cells.engine.deaths.size
        first = entered_compartment(cells.engine) * size
        terms = rows.load[:, first : first + size].tocoo()
        # Each group of each district counts towards the one limit that caps it most, which is written last.
        typical = np.median(rows.most_load[0], axis=0)
        loosest_first = np.argsort(-typical[terms.row] / terms.data)
        series = np.full(size, _UNCAPPED)
        series[terms.col[loosest_first]] = terms.row[loosest_first]
        self._weight = np.ones(size)
        self._weight[terms.col[loosest_first]] = terms.data[loosest_first]
        self._order = np.argsort(series, kind="stable")
        capped, self._start = np.unique(series[self._order], return_index=True)
        unlimited = np.full((*rows.most_load.shape[:2], 1), np.inf)
        self._most_load = np.concatenate([rows.most_load, unlimited], axis=2)[..., capped]
        self._highest = highest
        self._last = (np.zeros(highest.shape), 0.0)  # a shortfall and its cost, as is the next
        self._mean = self._last

    def charge(self, shortfall: Floats) -> float:
        """The most that Σ shortfall · Y can be."""
        self._last = (shortfall, self._most_of(shortfall))
        return self._last[1]

    def refund(self, share: float) -> float:
        """What the mean of the cuts gets back, once the last one has entered it with this `share`.

        Shortfalls wander between districts, so that their mean takes less to cover than they do on average.
        """
        shortfall = (1 - share) * self._mean[0] + share * self._last[0]
        charged = (1 - share) * self._mean[1] + share * self._last[1]
        self._mean = (shortfall, charged)
        return charged * (1 - ROUNDING) - self._most_of(shortfall)

    def _most_of(self, shortfall: Floats) -> float:
        flat = shortfall.reshape(*shortfall.shape[:2], -1)
        each = flat * self._highest.reshape(flat.shape)
        by_intervals = np.add.reduceat(each[..., self._order], self._start, axis=2)
        steepest = np.maximum.reduceat((flat / self._weight)[..., self._order], self._start, axis=2)
        by_limits = np.multiply(steepest, self._most_load, out=by_intervals.copy(), where=np.isfinite(self._most_load))
        return float(np.minimum(by_intervals, by_limits).sum() * (1 + ROUNDING))
