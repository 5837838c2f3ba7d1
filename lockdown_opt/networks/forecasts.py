"""The model's forecast of reported cases beside two forecasts that need no model."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from lockdown_opt.networks.cases import WEEK, Cases
from lockdown_opt.problem.arrays import Floats

LABELS = {"model": "Model", "naive": "Last week again", "trend": "Last week's trend"}


@dataclass(frozen=True)
class Score:
    """One week, or what the table has of it, against each forecast."""

    first: date
    last: date
    reported: float
    totals: dict[str, float]
    errors: dict[str, float]  # Σ_i |forecast_i − reported_i| / Σ_i reported_i, over the districts' sums


def simple_forecasts(cases: Cases, last: int, days: int) -> dict[str, Floats]:
    """The week up to row `last` repeated: as it was, and growing as the total did from the week before."""
    before, latest = np.split(cases.new[last + 1 - 2 * WEEK : last + 1], 2)
    weeks, weekday = np.divmod(np.arange(days), WEEK)
    growth = latest.sum() / before.sum() if before.any() else 1.0
    return {"naive": latest[weekday], "trend": latest[weekday] * growth ** (weeks[:, None] + 1)}


def weekly_scores(cases: Cases, last: int, model: Floats) -> list[Score]:
    """Score a forecast of the days after row `last`, as far as the table has them."""
    reported = cases.new[last + 1 : last + 1 + len(model)]
    forecasts = {"model": model, **simple_forecasts(cases, last, len(model))}
    scores = []
    for start in range(0, len(reported), WEEK):
        stop = min(start + WEEK, len(reported))
        truth = reported[start:stop].sum(axis=0)
        sums = {name: values[start:stop].sum(axis=0) for name, values in forecasts.items()}
        scores.append(
            Score(
                cases.date_of(last + 1 + start),
                cases.date_of(last + stop),
                float(truth.sum()),
                {name: float(values.sum()) for name, values in sums.items()},
                {name: relative_error(values, truth) for name, values in sums.items()},
            )
        )
    return scores


def relative_error(forecast: Floats, reported: Floats) -> float:
    return float(np.abs(forecast - reported).sum() / max(reported.sum(), 1.0))
