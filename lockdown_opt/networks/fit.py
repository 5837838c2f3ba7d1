"""The Poisson fit of the planning model to one window of reported cases."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from lockdown_opt.networks.cases import WEEK, Cases
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.instance import Instance
from lockdown_opt.sird.dynamics import Dynamics, Path, backward, blank_adjoint, blank_path, dynamics_of, forward

PRIOR_SPREAD = 1.0  # of log I_i on the eve of the window, around what earlier cases imply
PROFILE_STEP = 0.05
TINY = 1e-12

# The parameter vector: the logarithms of the factor on all rates, of the weekday factors, and of the
# factors on each district's infected on the eve of the window.
_WEEKDAYS, _DISTRICTS = slice(1, 1 + WEEK), slice(1 + WEEK, None)


@dataclass(frozen=True)
class Fit:
    transmission: float  # the factor on the instance's contact rates
    sampling_error: float  # of its logarithm
    dispersion: float
    weekdays: Floats  # from Monday, with mean 1
    susceptible: Floats  # shares at the end of the window
    infected: Floats
    fitted: Floats  # expected reports: (days of the window, districts)
    forecast: Floats  # the same for the days after it


class Window:
    """reports_it ~ Poisson(ρ w_weekday(t) N_i X_it) on the `days` up to row `last` of the cases.

    `openness` is h_i under the measures in force.
    """

    def __init__(
        self, instance: Instance, cases: Cases, last: int, days: int, reporting_rate: float, openness: Floats
    ) -> None:
        self.instance, self.cases, self.first, self.openness = instance, cases, last + 1 - days, openness
        self.reports = cases.new[self.first : last + 1]
        self.reports_per_share = reporting_rate * instance.population
        state = cases.state(self.first - 1, instance.disease.recovery_rate, reporting_rate)
        # Half a case keeps a district without earlier cases open to the fit.
        self.prior = np.minimum(1.0, (state.infected + 0.5 / reporting_rate) / instance.population)
        self.susceptible = np.maximum(TINY, 1 - state.ever_infected / instance.population)
        self.best, self.lowest = self._minimise(self._first_guess())

    def fit(self, forecast_days: int) -> Fit:
        days = len(self.reports)
        _, path, expected = self._run(self.best, days + forecast_days)
        infected = np.clip(path.infected[0, days], 0, 1)
        susceptible = np.clip(path.susceptible[0, days], 0, 1 - infected)
        dispersion = self._dispersion(expected[:days])
        return Fit(
            transmission=float(np.exp(self.best[0])),
            sampling_error=self._sampling_error(dispersion),
            dispersion=dispersion,
            weekdays=WEEK * special.softmax(self.best[_WEEKDAYS]),
            susceptible=susceptible,
            infected=infected,
            fitted=expected[:days],
            forecast=expected[days:],
        )

    def _sampling_error(self, dispersion: float) -> float:
        """The standard error of log transmission: the curvature of the profile likelihood, widened by dispersion."""
        shifted = self.best.copy()
        shifted[0] -= PROFILE_STEP
        rise = max(self._minimise(shifted, hold_transmission=True)[1] - self.lowest, TINY)
        return float(min(1.0, PROFILE_STEP * np.sqrt(dispersion / (2 * rise))))

    def _dispersion(self, expected: Floats) -> float:
        """Pearson's ratio of scatter to Poisson scatter: of the cells or of the daily totals, whichever is larger."""
        freedom = expected.size - len(self.best) + 1
        cells = ((self.reports - expected) ** 2 / np.maximum(expected, 0.5)).sum() / freedom
        totals = (self.reports - expected).sum(axis=1) ** 2 / np.maximum(expected.sum(axis=1), 0.5)
        return float(max(1.0, cells, totals.sum() / (len(totals) - WEEK - 1)))

    def loss(self, parameters: Floats) -> tuple[float, Floats]:
        """Half the Poisson deviance plus the prior, and its gradient by the adjoint of the dynamics."""
        days, shifts = len(self.reports), parameters[_DISTRICTS]
        dynamics, path, expected = self._run(parameters, days)
        excess = expected - self.reports
        value = special.kl_div(self.reports, expected).sum() + shifts @ shifts / (2 * PRIOR_SPREAD**2)

        on_new, adjoint, openness = np.zeros_like(path.new), blank_adjoint(dynamics), self._openness(days)
        np.divide(excess, path.new[0, 1:], out=on_new[0, 1:], where=expected > TINY)
        backward(dynamics, openness, path, np.zeros_like(on_new), on_new, adjoint)
        by_weekday = np.bincount(self.cases.weekdays(self.first, self.first + days), excess.sum(axis=1), WEEK)
        gradient = np.empty_like(parameters)
        gradient[0] = (adjoint.openness * openness).sum()  # X is linear in h, so scaling h scales transmission
        gradient[_WEEKDAYS] = by_weekday - special.softmax(parameters[_WEEKDAYS]) * by_weekday.sum()
        gradient[_DISTRICTS] = adjoint.infected[0, 0] * path.infected[0, 0] + shifts / PRIOR_SPREAD**2
        return float(value), gradient

    def _openness(self, days: int) -> Floats:
        return np.tile(self.openness, (1, days, 1))

    def _run(self, parameters: Floats, days: int) -> tuple[Dynamics, Path, Floats]:
        dynamics = dynamics_of(self.instance)._replace(
            transmission=np.full((1, days), np.exp(parameters[0])),
            unvaccinated=np.ones((days, len(self.prior))),
            susceptible=self.susceptible[None],
            infected=(self.prior * np.exp(parameters[_DISTRICTS]))[None],
        )
        path = blank_path(dynamics)
        forward(dynamics, self._openness(days), path, 0)
        weekdays = WEEK * special.softmax(parameters[_WEEKDAYS])[self.cases.weekdays(self.first, self.first + days)]
        # A trial step may overshoot S; the bounds keep its loss finite, and high.
        expected = np.nan_to_num(path.new[0, 1:]).clip(0, 1) * self.reports_per_share * weekdays[:, None]
        return dynamics, path, np.maximum(TINY, expected)

    def _first_guess(self) -> Floats:
        """Transmission at which the infected, counted from the reports themselves, cause as many reports."""
        infected, caused, matrix = self.prior, 0.0, self.instance.contact_matrix
        for reports in self.reports:
            force = self.openness * (matrix @ infected) + matrix @ (self.openness * infected)
            caused += (self.reports_per_share * self.susceptible) @ force
            infected = (1 - self.instance.disease.recovery_rate) * infected + reports / self.reports_per_share
        guess = np.zeros(1 + WEEK + len(self.prior))
        guess[0] = np.log(self.reports.sum() / max(caused, TINY))
        return guess

    def _minimise(self, start: Floats, hold_transmission: bool = False) -> tuple[Floats, float]:
        # Each parameter is measured in its rough standard error, which L-BFGS needs to converge quickly.
        total = self.reports.sum()
        unit = 1 / np.sqrt(1 + np.concatenate([[total], np.full(WEEK, total / WEEK), self.reports.sum(axis=0)]))
        lowest, highest = np.full(len(start), -12.0), np.full(len(start), 12.0)
        reach = 0.0 if hold_transmission else 4.0
        lowest[0], highest[0], highest[_DISTRICTS] = start[0] - reach, start[0] + reach, -np.log(self.prior)

        def scaled_loss(scaled: Floats) -> tuple[float, Floats]:
            value, gradient = self.loss(scaled * unit)
            return value, np.nan_to_num(gradient * unit)

        with np.errstate(over="ignore", invalid="ignore"):
            found = optimize.minimize(
                scaled_loss,
                start / unit,
                jac=True,
                method="L-BFGS-B",
                bounds=optimize.Bounds(lowest / unit, highest / unit),
                options={"maxiter": 500},
            )
        return found.x * unit, float(found.fun)
