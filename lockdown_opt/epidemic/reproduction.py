"""The reproduction number: the largest eigenvalue of the daily step's new infections, over γ."""

from collections.abc import Callable
from contextlib import suppress
from math import sqrt

import numpy as np

from lockdown_opt.epidemic.engine import INFECTED, NEW, SUSCEPTIBLE, Engine, blank_intensity, compile_engine
from lockdown_opt.epidemic.step import blank_path, forward
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.statement import Statement

_DENSE_UP_TO = 80  # strata; a full eigendecomposition then takes 2 ms, and importing the iterative solver 80 ms
FINE = 1e-11  # relative, and enough for slopes by differences
_POWER_STEPS = 2000  # where the iterative solver fails, as on a long ring


class ReproductionNumber:
    """R as a function of the measures' shares in all districts, in an engine's first scenario.

    It is that of the step from `day`, with `susceptible` as (groups, districts).
    """

    def __init__(self, engine: Engine, day: int, susceptible: Floats, tolerance: float = FINE) -> None:
        self._tolerance = tolerance
        step = slice(day, day + 1)
        self._engine = engine._replace(
            strength=engine.strength[:1, step].copy(),
            transmission=engine.transmission[:1, step].copy(),
            adherence=engine.adherence[step],
            imported=np.zeros_like(engine.imported[step]),
            unvaccinated=engine.unvaccinated[step],
            start=engine.start[:1],
        )
        self._path = blank_path(self._engine)
        self._path.states[0, 0, SUSCEPTIBLE] = susceptible
        self._intensity = blank_intensity(self._engine)

    def __call__(self, shares: Floats | float = 0.0) -> float:
        self._intensity[0] = np.reshape(shares, (-1, 1))
        return _largest_root(self._new_infections, self._engine.deaths.size, self._tolerance) / self._engine.recovery

    def daily_growth(self, shares: Floats | float = 0.0) -> float:
        """The rate g at which infections then grow. With a latent stage, (g + σ)(g + γ) = σγR."""
        recovery = self._engine.recovery
        onset = self._engine.onset
        if self._engine.immediate:
            return recovery * (self(shares) - 1)
        return (sqrt((onset - recovery) ** 2 + 4 * onset * recovery * self(shares)) - onset - recovery) / 2

    def _new_infections(self, infected: Floats) -> Floats:
        states = self._path.states[0]
        states[0, INFECTED] = infected.reshape(states.shape[2:])
        forward(self._engine, self._intensity, self._path, 0, 1)
        return states[1, NEW].flatten()


def basic_reproduction(statement: Statement, susceptible: Floats) -> ReproductionNumber:
    """For the stated rates and effects, before any variation over time and any scenario."""
    engine = compile_engine(statement, statement.nominal_course)
    plain = engine._replace(
        strength=np.ones_like(engine.strength),
        transmission=np.ones_like(engine.transmission),
        adherence=np.ones_like(engine.adherence),
    )
    return ReproductionNumber(plain, 0, susceptible)


def _largest_root(apply: Callable[[Floats], Floats], size: int, tolerance: float) -> float:
    """Of a linear map with no negative coefficient."""
    if size <= _DENSE_UP_TO:
        return max(0.0, float(np.linalg.eigvals([apply(unit) for unit in np.eye(size)]).real.max()))
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    vector = np.ones(size)
    with suppress(ArpackError):
        operator = LinearOperator((size, size), apply, dtype=float)
        roots = eigs(operator, 1, which="LR", v0=vector, tol=tolerance, maxiter=100, return_eigenvectors=False)
        return max(0.0, float(roots[0].real))
    # Adding the identity keeps a cycle from oscillating.
    for _ in range(_POWER_STEPS):
        vector /= vector.sum()
        vector += apply(vector)
    return max(0.0, float(vector.sum() - 1))
