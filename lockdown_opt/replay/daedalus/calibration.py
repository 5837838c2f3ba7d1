"""Fit the behavioural parameters k1, k2, k3, m, v0 and α to hospital occupancy."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError
from lockdown_opt.replay.daedalus.behaviour import COMPONENTS, Behaviour, Components
from lockdown_opt.replay.daedalus.economy import AGES, Economy
from lockdown_opt.replay.daedalus.epidemic import Run, Simulator, occupancy, simulate
from lockdown_opt.replay.daedalus.timeline import Timeline
from lockdown_opt.replay.parameters import check_starts

NAMES = (*(f"k{number + 1}" for number in range(COMPONENTS)), "m", "v0", "alpha")
_LOWEST = np.array([*[-10.0] * COMPONENTS, 0, -10, 0])
_HIGHEST = np.array([*[10.0] * COMPONENTS, 1, 10, 1])
_DRAWS_PER_START = 20


@dataclass(frozen=True, eq=False)
class Fit:
    """`run` covers all months of the GVA table: those after the last observation are a projection."""

    behaviour: Behaviour
    months: int  # the first months of the GVA table, from which the components come
    estimates: pd.DataFrame  # parameter, value, standard_error
    error: float  # the root mean square of log(modelled / observed)
    hospital: pd.DataFrame  # date, observed, modelled
    run: Run


def calibrate(
    economy: Economy,
    gva: pd.DataFrame,
    patients: pd.Series,
    *,
    coverage: float = 1.0,
    by_age: tuple[float, ...] = (1.0,) * AGES,
    starts: int = 4,
    seed: int = 0,
) -> Fit:
    """Least squares on log(1 + patients), from the `starts` best of many random parameter sets.

    `gva` and `patients` are what `load_gva` and `load_patients` return. `coverage` is the share of the
    country's patients that the data count. Only the months up to the last observation enter the components.
    """
    timeline, given = Timeline.observed(economy, gva), economy.parameters
    days = np.array([*map(given.day_of, patients.index)])
    _check(economy, timeline, patients, days, coverage)
    check_starts(starts, seed)
    months = int((gva.index <= patients.index.max()).sum())
    components = Components.of(gva.to_numpy(float)[:months])
    simulator, observed = Simulator(economy), np.log1p(patients.to_numpy(float))

    def behaviour_of(values: Floats) -> Behaviour:
        *k, m, v0, alpha = values.tolist()
        return Behaviour(components, tuple(k), m, v0, alpha, by_age)

    def residuals(values: Floats) -> Floats:
        modelled = np.interp(days, *occupancy(simulator.stretches(timeline, behaviour_of(values))))
        return np.log1p(coverage * modelled) - observed

    rng, count = np.random.default_rng(seed), starts * _DRAWS_PER_START
    draws = rng.uniform([*[-1.5] * COMPONENTS, 0.4, -2, 0.05], [*[1.5] * COMPONENTS, 1, 2, 0.7], (count, len(NAMES)))
    promising = sorted(draws, key=lambda draw: float(np.square(residuals(draw)).sum()))[:starts]
    fits = [least_squares(residuals, draw, bounds=(_LOWEST, _HIGHEST), max_nfev=100) for draw in promising]
    best = min(fits, key=lambda fit: fit.cost)

    # The usual linearised covariance, by singular values: a direction that the data leave open gets a huge error.
    _, strength, directions = np.linalg.svd(best.jac, full_matrices=False)
    noise = np.sqrt(2 * best.cost / (len(days) - len(NAMES)))
    errors = noise * np.linalg.norm(directions / np.maximum(strength, 1e-12)[:, None], axis=0)
    run = simulate(economy, timeline, behaviour_of(best.x))
    daily = run.trajectory
    return Fit(
        behaviour=behaviour_of(best.x),
        months=months,
        estimates=pd.DataFrame({"parameter": NAMES, "value": best.x, "standard_error": errors}),
        error=float(np.sqrt(np.mean(best.fun**2))),
        hospital=daily[["date"]].assign(
            observed=daily["day"].map(dict(zip(days, patients, strict=True))), modelled=coverage * daily["hospital"]
        ),
        run=run,
    )


def _check(economy: Economy, timeline: Timeline, patients: pd.Series, days: Floats, coverage: float) -> None:
    source, date_of = patients.attrs.get("source", "the hospital data"), economy.parameters.date_of
    first, last = np.floor(timeline.days[0]) + 1, timeline.days[-1]
    fewest = 2 * len(NAMES)
    checks = {
        f"{source}: has {len(days)} days; give at least {fewest} to fit {len(NAMES)} parameters": len(days) >= fewest,
        f"{source}: has dates outside {date_of(first)} (the epidemic's start) to {date_of(last)} (the end of the "
        "monthly GVA); remove them, or add the GVA of those months": ((days >= first) & (days <= last)).all(),
        f"{source}: a count is negative or missing; correct it or remove its row": (patients >= 0).all(),
        f"coverage is {coverage:g}; it must be above 0 and at most 1": 0 < coverage <= 1,
    }
    if problems := [problem for problem, holds in checks.items() if not holds]:
        raise InputError(problems)
