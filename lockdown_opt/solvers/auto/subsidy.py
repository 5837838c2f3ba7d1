"""Multipliers for limits that do not bind, to make room for μ.

When infections cost little and a limit is what holds them down, W is near zero on most days, and the
cut takes immunity for free. But the limit rules out that many infections on any day. A multiplier on
those days says so: it lowers the bound by the limit's slack, and raises W.
"""

import numpy as np

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.sird.intervals import HIGH
from lockdown_opt.solvers.auto.descent import Descent
from lockdown_opt.solvers.auto.logconvex import DIAGONAL, SUSCEPTIBLE

# Multiples of the reference's worth of immunity to aim W at. The laxest level values it most.
MULTIPLES = (2.2, 1.6, 3.0)


def _immunity_worth(descent: Descent) -> Floats:
    """What W must be for μ to equal the cost's slope in S, as states."""
    envelope, carry = descent.envelope, descent.model.dynamics.carry
    infecting = 1 - carry / np.maximum(envelope.factor[DIAGONAL], carry + 1e-9)
    slope = (envelope.flow[DIAGONAL] * infecting + envelope.flow[SUSCEPTIBLE]) / (envelope.ends[HIGH] + 1e-9)
    slope = np.pad(slope, ((0, 0), (0, 1), (0, 0)))
    return carry * slope + (1 - carry) * np.cumsum(slope[:, ::-1], axis=1)[:, ::-1]


def subsidise(descent: Descent, multiple: float) -> Floats | None:
    """Multipliers (scenarios, rows) that lift W towards a multiple of that worth, on the cheapest limit."""
    rows, wanted = descent.model.instance.limit_rows, multiple * _immunity_worth(descent)
    lacking = np.maximum(0, wanted - descent.menu.infection_cost).reshape(len(wanted), -1)
    subsidy = (rows.on_infected @ lacking.T).T / (rows.on_infected.power(2).sum(axis=1) + 1e-300)
    keys = np.array([series.key for series in rows.series])[rows.series_of_row]
    choices = [subsidy * (keys == key) for key in np.unique(keys)]
    choices = [each for each in choices if np.minimum(each @ rows.on_infected, lacking).sum() > 0.5 * lacking.sum()]
    if not choices:
        return None
    return np.pad(min(choices, key=lambda each: (each @ rows.limit).sum()), ((0, 0), (0, 1)))  # none on the budget
