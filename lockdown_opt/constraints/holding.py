"""`rules.hold_tail`: the measures of the tail keep the epidemic from growing.

Without it, a best plan spends early and lets infections rise up to the last day. No price on that
day's infected prevents this, because they depend on the sum of the measures and not on their order.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.growth import spectral_radius
from lockdown_opt.problem.statement import Statement

_PRECISION = 1e-7  # of a share; far below what any estimate of an effect can tell


def lasting_growth(instance: Statement) -> Callable[[Floats], float]:
    """The daily growth of infections on the last day, as a function of the tail shares z.

    It is that of the nominal parameters, with no immunity from infections after day 0.
    """
    course = instance.nominal_course
    susceptible = course.susceptible[0] * np.prod(1 - course.immunised[:-1], axis=0)
    rates = sparse.diags_array(course.transmission[0, -1] * susceptible) @ instance.contact_matrix

    def growth(shares: Floats) -> float:
        reduction = course.adherence[-1] * (course.effect[0, -1] @ shares)
        openness = sparse.diags_array(np.maximum(0, 0.5 - reduction))
        return spectral_radius(openness @ rates + rates @ openness) - instance.disease.recovery_rate

    return growth


def holding_rows(instance: Statement, strongest: Floats) -> tuple[Floats, Floats]:
    """(A, b) with A z ≤ b for the tail shares z under which `lasting_growth` is at most 0.

    If no shares are enough, the row asks for as much effect as the strongest set of measures has.
    """
    from scipy.optimize import brentq

    no_rows = np.zeros((0, len(instance.measures))), np.zeros(0)
    growth = lasting_growth(instance)
    effect = instance.nominal_course.effect[0, -1]
    if effect @ strongest == 0 or growth(0 * strongest) <= 0:
        return no_rows
    needed = 1.0
    if growth(strongest) < 0:
        needed = brentq(lambda share: growth(share * strongest), 0, 1, xtol=_PRECISION)
    return -effect[None], np.array([-min(1.0, needed + _PRECISION) * effect @ strongest])
