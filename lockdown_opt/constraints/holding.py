"""`rules.hold_tail`: the measures of the tail keep the epidemic from growing.

Without it, a best plan spends early and lets infections rise up to the last day. No price on that
day's infected prevents this, because they depend on the sum of the measures and not on their order.
"""

import numpy as np

from lockdown_opt.epidemic.engine import SUSCEPTIBLE, compile_engine
from lockdown_opt.epidemic.reproduction import FINE, ReproductionNumber
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.statement import Statement

_PRECISION = 1e-7  # of a share; far below what any estimate of an effect can tell
_STEP = 1e-4  # of a share, for the slopes of R
_MOST_TANGENTS = 6
_NEARLY_HELD = 1.001  # an R that needs no further tangent


def lasting_reproduction(statement: Statement, tolerance: float = FINE) -> ReproductionNumber:
    """R on the last day, for the nominal parameters and with no immunity from infections after day 0."""
    engine = compile_engine(statement, statement.nominal_course)
    susceptible = engine.start[0, SUSCEPTIBLE] * engine.unvaccinated[:-1].prod(axis=0)
    return ReproductionNumber(engine, statement.horizon.total_days - 1, susceptible, tolerance)


def strongest_tail(statement: Statement, strongest: Floats) -> Floats:
    """The strongest set of measures, as far as quotas allow it."""
    names = statement.measure_names
    shares = strongest.astype(float)
    for quota in statement.rules.quotas:
        shares[names.index(quota.measure)] = min(quota.share, shares[names.index(quota.measure)])
    for position, measure in list(enumerate(statement.measures)) * len(names):  # enough for the longest chain
        shares[position] = shares[[position, *map(names.index, measure.requires)]].min()
    return shares


def holding_rows(statement: Statement, strongest: Floats) -> tuple[Floats, Floats]:
    """(A, b) with A z ≤ b for the tail shares z under which `lasting_reproduction` is at most 1.

    If all measures act on the same contacts, one row says just that. Otherwise the rows are tangents,
    added until the cheapest shares that keep them hold the epidemic. If no shares are enough, the
    row asks for as much effect as the strongest have.
    """
    from scipy.optimize import brentq, linprog

    number = lasting_reproduction(statement)
    strongest = strongest_tail(statement, strongest)
    rows, limits = np.zeros((0, len(strongest))), np.zeros(0)
    shares = np.zeros(len(strongest))
    lowest = number(strongest)
    if number(shares) <= max(1, lowest):
        return rows, limits
    effects = statement.ages.effect.reshape(len(strongest), -1)
    alike = np.linalg.matrix_rank(effects) == 1
    for _ in range(_MOST_TANGENTS):
        part = 1.0
        if lowest < 1:
            way = (shares, strongest - shares)
            part = brentq(lambda part, start, step: number(start + part * step) - 1, 0, 1, way, _PRECISION)
        edge = shares + min(1.0, part + _PRECISION) * (strongest - shares)
        row = -statement.nominal_course.effect[0, -1] if alike else _slopes(number, edge)
        rows = np.vstack([rows, row])
        limits = np.append(limits, max(row @ edge, row @ strongest))
        if alike or lowest >= 1:
            break
        cost = statement.measure_cost.sum(axis=0) / statement.population.sum()
        shares = linprog(cost, rows, limits, bounds=np.column_stack([0 * strongest, strongest])).x
        if shares is None or number(shares) <= _NEARLY_HELD:
            break
    return rows, limits


def _slopes(number: ReproductionNumber, shares: Floats) -> Floats:
    """Taken backwards, since a share that closes a setting has no effect beyond."""
    earlier = np.array([number(shares - step) for step in _STEP * np.eye(len(shares))])
    return np.minimum(0, number(shares) - earlier) / _STEP
