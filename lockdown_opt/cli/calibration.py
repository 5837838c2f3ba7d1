"""A calibration in words and small tables."""

import calendar
from collections.abc import Sequence

import numpy as np

from lockdown_opt.cli.display import print_table, say
from lockdown_opt.networks.calibrate import Calibration
from lockdown_opt.networks.forecasts import LABELS, Score, relative_error

NINETY_PERCENT = 1.645  # standard deviations


def print_calibration(calibration: Calibration) -> None:
    instance, cases, fit = calibration.instance, calibration.cases, calibration.fit
    reports = cases.new[calibration.first : calibration.last + 1]
    window = f"{cases.date_of(calibration.first)} to {cases.date_of(calibration.last)}"
    say(f"{instance.name}: fitted to {reports.sum():,.0f} cases from {window}", style="bold")
    r0, effective = calibration.reproduction_numbers
    say(f"R0 {r0:.2f} (90 %: {_range(r0, calibration.fit.sampling_error)}); on day 0, R is {effective:.2f}.")
    if calibration.drift is None:
        say("There are too few earlier cases to tell how fast R0 drifts, so the scenarios are likely too narrow.")
    else:
        say(f"With the drift of the weeks before, the scenarios assume {_range(r0, calibration.spread)}.")
    infected = (instance.ages.people * instance.ages.infected).sum()
    say(f"{infected:,.0f} infected on day 0, if {calibration.reporting_rate:.0%} of infections are reported.")
    if cases.by_age is not None:
        groups = zip(instance.ages.groups, fit.susceptibility, strict=True)
        factors = ", ".join(f"{group} × {factor:.2f}" for group, factor in groups)
        say(f"Susceptibility, fitted to the cases by age: {factors}.")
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
