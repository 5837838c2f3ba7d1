"""The Poisson fit of the planning model to one window of reported cases."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from lockdown_opt.epidemic.adjoint import backward, blank_adjoint
from lockdown_opt.epidemic.engine import EXPOSED, INFECTED, NEW, SUSCEPTIBLE, Engine, blank_states, compile_engine
from lockdown_opt.epidemic.step import Path, simulate_path
from lockdown_opt.networks.cases import WEEK
from lockdown_opt.networks.mixing import dominant_mode
from lockdown_opt.networks.state import History
from lockdown_opt.problem.arrays import Floats

PRIOR_SPREAD = 1.0  # of the logarithm of each district's and each age group's factor
SEED_CASES = 0.5  # keep a district without earlier cases open to the fit
PROFILE_STEP = 0.05
TINY = 1e-12
FARTHEST = 12.0  # that a logarithm may go, so that no trial step overflows
TRANSMISSION_REACH = 4.0  # the same for log transmission, from its first guess
MOST_STEPS = 500

_CARRIERS = [EXPOSED, INFECTED]
# The parameter vector has logarithms of factors: on all rates, on each weekday's reports, on each district's
# carriers on the eve of the window and, with cases by age, on each group's susceptibility.
_WEEKDAYS = slice(1, 1 + WEEK)


@dataclass(frozen=True)
class Fit:
    transmission: float  # the factor on the instance's contact rates
    susceptibility: Floats  # factors on each age group's contacts that together leave R0 as it is
    sampling_error: float  # of log transmission
    dispersion: float
    weekdays: Floats  # from Monday, with mean 1
    state: Floats  # at the end of the window: (compartments, groups, districts)
    fitted: Floats  # expected reports: (days of the window, districts)
    forecast: Floats  # the same for the days after it


class Run(NamedTuple):
    engine: Engine
    intensity: Floats
    path: Path
    per_share: Floats  # the reports for each unit of X: (days, groups, districts)
    by_group: Floats  # expected reports, in the same shape

    @property
    def expected(self) -> Floats:
        return np.maximum(TINY, self.by_group.sum(axis=1))


class Window:
    """reports_it ~ Poisson(ρ w_weekday(t) Σ_a N_ia X_iat) on the `days` up to row `last` of the cases.

    Cases by age add a multinomial term for the groups' totals. `in_force` is (measures, districts).
    """

    def __init__(self, history: History, last: int, days: int, in_force: Floats) -> None:
        instance = history.instance
        self.history = history
        self.first = last + 1 - days
        self.in_force = in_force
        self.engine = compile_engine(instance, instance.nominal_course)
        self.reports = history.cases.new[self.first : last + 1]
        implied = history.between(self.first - 1, last - 1)
        implied[:, INFECTED] += SEED_CASES / history.reporting_rate / instance.population
        implied[:, SUSCEPTIBLE] = np.maximum(TINY, implied[:, SUSCEPTIBLE])
        implied[:, _CARRIERS] /= np.maximum(1, implied[:, _CARRIERS].sum(axis=1, keepdims=True))
        self.eve = implied[0]
        self.by_age = np.zeros(0)
        if history.cases.by_age is not None:
            shares = np.array([history.age_shares(row) for row in range(self.first, last + 1)])
            self.by_age = np.einsum("tai,ti->a", shares, self.reports)
        self.districts = slice(_WEEKDAYS.stop, _WEEKDAYS.stop + len(instance.ids))
        self.groups = slice(self.districts.stop, self.districts.stop + len(self.by_age))
        self.best, self.lowest = self._minimise(self._first_guess(implied.mean(axis=0)))

    def fit(self, forecast_days: int) -> Fit:
        days = len(self.reports)
        run = self._run(self.best, days + forecast_days, self.eve)
        dispersion = self._dispersion(run.expected[:days])
        contacts = self.history.instance.ages.contacts.sum(axis=0)
        factors = self._susceptibility(self.best)
        gain = dominant_mode(factors[:, None] * contacts)[0] / dominant_mode(contacts)[0]
        return Fit(
            transmission=float(np.exp(self.best[0]) * gain),
            susceptibility=factors / gain,
            sampling_error=self._sampling_error(dispersion),
            dispersion=dispersion,
            weekdays=WEEK * special.softmax(self.best[_WEEKDAYS]),
            state=run.path.states[0, days].clip(0, 1),
            fitted=run.expected[:days],
            forecast=run.expected[days:],
        )

    def _sampling_error(self, dispersion: float) -> float:
        """The standard error of log transmission: the curvature of the profile likelihood, widened by dispersion."""
        shifted = self.best.copy()
        shifted[0] -= PROFILE_STEP
        rise = max(self._minimise(shifted, hold_transmission=True)[1] - self.lowest, TINY)
        return float(min(1.0, PROFILE_STEP * np.sqrt(dispersion / (2 * rise))))

    def _dispersion(self, expected: Floats) -> float:
        """Pearson's ratio of scatter to Poisson scatter: of the cells or of the daily totals, whichever is larger."""
        freedom = expected.size - self.districts.stop + 1
        cells = ((self.reports - expected) ** 2 / np.maximum(expected, 0.5)).sum() / freedom
        totals = (self.reports - expected).sum(axis=1) ** 2 / np.maximum(expected.sum(axis=1), 0.5)
        return float(max(1.0, cells, totals.sum() / (len(totals) - WEEK - 1)))

    def loss(self, parameters: Floats) -> tuple[float, Floats]:
        """Half the deviance plus the priors, and its gradient by the engine's adjoint."""
        days = len(self.reports)
        run = self._run(parameters, days, self.eve)
        expected = run.expected
        shifts = parameters[self.districts.start :]
        value = special.kl_div(self.reports, expected).sum() + shifts @ shifts / (2 * PRIOR_SPREAD**2)
        slopes = np.where(expected > TINY, 1 - self.reports / expected, 0)[:, None, :]
        if len(self.by_age):
            totals = np.maximum(TINY, run.by_group.sum(axis=(0, 2)))
            value += special.rel_entr(self.by_age, self.by_age.sum() * totals / totals.sum()).sum()
            slopes = slopes + (self.by_age.sum() / totals.sum() - self.by_age / totals)[:, None]

        weights = blank_states(run.engine)
        weights[0, 1:, NEW] = slopes * run.per_share
        adjoint = blank_adjoint(run.engine, by_intensity=False)
        backward(run.engine, run.intensity, run.path, weights, adjoint)
        # A group's X is proportional to its susceptibility, and every X to transmission.
        by_group = (adjoint.harm[0] * run.path.force[0]).sum(axis=(0, 2)) / np.exp(parameters[0])
        by_weekday = np.bincount(self._weekdays(days), (slopes * run.by_group).sum(axis=(1, 2)), WEEK)
        gradient = np.zeros_like(parameters)
        gradient[0] = by_group.sum()
        gradient[_WEEKDAYS] = by_weekday - special.softmax(parameters[_WEEKDAYS]) * by_weekday.sum()
        gradient[self.districts] = (adjoint.worth[0, 0] * run.path.states[0, 0])[_CARRIERS].sum(axis=(0, 1))
        if len(self.by_age):
            gradient[self.groups] = by_group - by_group.sum() * self.by_age / self.by_age.sum()
        gradient[self.districts.start :] += shifts / PRIOR_SPREAD**2
        return float(value), gradient

    def _weekdays(self, days: int) -> np.ndarray:
        return self.history.cases.weekdays(self.first, self.first + days)

    def _susceptibility(self, parameters: Floats) -> Floats:
        """Relative to that of the average case, so that the factors leave the level to transmission."""
        logarithms = parameters[self.groups]
        if not len(logarithms):
            return np.ones(self.eve.shape[1])
        return np.exp(logarithms - np.average(logarithms, weights=self.by_age))

    def _run(self, parameters: Floats, days: int, state: Floats) -> Run:
        """From `state`, without the instance's variation over time, which begins on day 1."""
        start = state.copy()
        start[_CARRIERS] *= np.exp(parameters[self.districts])
        rows = self._susceptibility(parameters)[:, None]
        measures, districts = self.in_force.shape
        engine = self.engine._replace(
            contacts=self.engine.contacts * rows,
            reduction=self.engine.reduction * rows,
            strength=np.ones((1, days, measures)),
            adherence=np.ones((days, districts)),
            transmission=np.full((1, days), np.exp(parameters[0])),
            imported=np.zeros((days, districts)),
            unvaccinated=np.ones((days, *start.shape[1:])),
            start=start[None],
        )
        intensity = np.tile(self.in_force, (days, 1, 1))
        path = simulate_path(engine, intensity)
        weekdays = WEEK * special.softmax(parameters[_WEEKDAYS])[self._weekdays(days)]
        per_share = weekdays[:, None, None] * self.history.reporting_rate * self.history.instance.ages.people
        # A trial step may overshoot S; the bounds keep its loss finite, and high.
        new = np.nan_to_num(path.states[0, 1:, NEW]).clip(0, 1)
        return Run(engine, intensity, path, per_share, new * per_share)

    def _first_guess(self, mean_state: Floats) -> Floats:
        """Transmission at which the infected, counted from the reports themselves, cause as many reports."""
        guess = np.zeros(self.groups.stop)
        caused = self._run(guess, 1, mean_state).expected.sum()
        guess[0] = np.log(self.reports.sum() / len(self.reports) / caused)
        return guess

    def _minimise(self, start: Floats, hold_transmission: bool = False) -> tuple[Floats, float]:
        # Each parameter is measured in its rough standard error, which L-BFGS needs to converge quickly.
        total = self.reports.sum()
        evidence = [np.array([total]), np.full(WEEK, total / WEEK), self.reports.sum(axis=0), self.by_age]
        unit = 1 / np.sqrt(1 + np.concatenate(evidence))
        reach = 0.0 if hold_transmission else TRANSMISSION_REACH
        lowest = np.full(len(start), -FARTHEST)
        lowest[0] = start[0] - reach
        highest = np.full(len(start), FARTHEST)
        highest[0] = start[0] + reach
        highest[self.districts] = -np.log(self.eve[_CARRIERS].sum(axis=0).max(axis=0))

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
                options={"maxiter": MOST_STEPS},
            )
        return found.x * unit, float(found.fun)
