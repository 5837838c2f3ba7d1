"""A calibration in words, small tables and files."""

import calendar
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import tomli_w
from scipy import sparse

from lockdown_opt.cli.display import say
from lockdown_opt.cli.summary import print_table
from lockdown_opt.files import atomic
from lockdown_opt.networks.calibrate import Calibration
from lockdown_opt.networks.chart import calibration_png
from lockdown_opt.networks.forecasts import LABELS, Score, relative_error
from lockdown_opt.problem.settings import Scenario
from lockdown_opt.replay.matching import spectral_radius

NINETY_PERCENT = 1.645  # standard deviations


def calibration_files(calibration: Calibration, scenarios: Sequence[Scenario]) -> dict[str, str | bytes]:
    r0, effective = _reproduction_numbers(calibration)
    summary = {
        "format": 1,
        "first": calibration.cases.date_of(calibration.first),
        "last": calibration.cases.date_of(calibration.last),
        "reporting_rate": calibration.reporting_rate,
        "r0": r0,
        "r_effective": effective,
        "transmission_factor": calibration.fit.transmission,
        "weekday_factors": calibration.fit.weekdays,
        "dispersion": calibration.fit.dispersion,
        "sampling_error": calibration.fit.sampling_error,
        "drift": calibration.drift,
        "later": [asdict(score) for score in calibration.later],
        "earlier": [asdict(score) for score in calibration.earlier],
    }
    return {
        "calibration.json": atomic.json_text(summary),
        "calibration.csv": atomic.csv_text(calibration.table()),
        "calibration.png": calibration_png(calibration),
        "scenarios.toml": tomli_w.dumps({"scenarios": [s.model_dump(exclude_defaults=True) for s in scenarios]}),
    }


def print_calibration(calibration: Calibration) -> None:
    instance, cases, fit = calibration.instance, calibration.cases, calibration.fit
    reports = cases.new[calibration.first : calibration.last + 1]
    window = f"{cases.date_of(calibration.first)} to {cases.date_of(calibration.last)}"
    say(f"{instance.name}: fitted to {reports.sum():,.0f} cases from {window}", style="bold")
    r0, effective = _reproduction_numbers(calibration)
    say(f"R0 {r0:.2f} (90 %: {_range(r0, calibration.fit.sampling_error)}); on day 0, R is {effective:.2f}.")
    if calibration.drift is None:
        say("There are too few earlier cases to tell how fast R0 drifts, so the scenarios are likely too narrow.")
    else:
        say(f"With the drift of the weeks before, the scenarios assume {_range(r0, calibration.spread)}.")
    infected = instance.population @ fit.infected
    say(f"{infected:,.0f} infected on day 0, if {calibration.reporting_rate:.0%} of infections are reported.")
    weekdays = ", ".join(f"{day} {factor:.2f}" for day, factor in zip(calendar.day_abbr, fit.weekdays, strict=True))
    say(f"Reports by weekday: {weekdays}.")
    by_day, by_district = (relative_error(fit.fitted.sum(axis), reports.sum(axis)) for axis in (1, 0))
    say(f"Error of the fit: {by_day:.0%} in the daily totals, {by_district:.0%} in the districts' totals.")

    _print_scores("Forecast of later days, which the fit has not seen", calibration.later)
    if not calibration.later:
        say("\nThe cases end on day 0, so no later days test this fit.")
    _print_scores("The same fit on earlier dates, each forecasting the next week", calibration.earlier)
    if calibration.later or calibration.earlier:
        say("Each cell has the total and, in brackets, the districts' absolute errors as a share of the cases.")


def _print_scores(title: str, scores: Sequence[Score]) -> None:
    if not scores:
        return
    say(f"\n{title}", style="bold")
    rows = [
        [
            f"{score.first:%d %b} to {score.last:%d %b}",
            f"{score.reported:,.0f}",
            *(f"{score.totals[name]:,.0f} ({score.errors[name]:.0%})" for name in LABELS),
        ]
        for score in scores
    ]
    print_table(["Days", "Cases", *LABELS.values()], rows, numbers=True)
    wins = {name: sum(score.errors["model"] < score.errors[name] for score in scores) for name in ("naive", "trend")}
    beaten = " and ".join(f"'{LABELS[name]}' in {count}" for name, count in wins.items())
    say(f"By district, the model beats {beaten} of {len(scores)} week{'s' * (len(scores) > 1)}.")


def _range(value: float, spread: float) -> str:
    return " to ".join(f"{value * np.exp(sign * NINETY_PERCENT * spread):.2f}" for sign in (-1, 1))


def _reproduction_numbers(calibration: Calibration) -> tuple[float, float]:
    """Without measures: if all were susceptible, and on day 0."""
    generation = calibration.instance.contact_matrix / calibration.instance.disease.recovery_rate
    return spectral_radius(generation), spectral_radius(sparse.diags_array(calibration.fit.susceptible) @ generation)
