"""The model on its own: an ensemble on the paper's grid, as tables with intervals."""

import numpy as np
import pandas as pd

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.replay.bth.country import NEVER, Ensemble, run_ensemble
from lockdown_opt.replay.bth.parameters import Parameters
from lockdown_opt.replay.interface import Sampling, Standalone

RUNS = 16
INTERVAL = (0.05, 0.95)
_DISTRICT_SERIES = ("infected", "activity", "compliance", "regulation")
_COUNTRY_SERIES = ("susceptible", "exposed", "infected", "removed", "dead", *_DISTRICT_SERIES[1:])
_LABELS = {
    "central_peak": "peak share infected, central district",
    "mean_infected": "mean share infected",
    "days_to_half": "days until half of the cells are reached",
    "reached": "share of cells reached",
    "lowest_activity": "lowest activity of a district",
    "mean_activity": "mean activity",
    "mean_regulation": "mean regulation",
    "lowest_compliance": "lowest compliance of a district, from −1 to 1",
    "highest_compliance": "highest compliance of a district",
}


def run(parameters: Parameters, sampling: Sampling) -> Standalone:
    ensemble = run_ensemble(parameters, RUNS if sampling.runs is None else sampling.runs, sampling.seed)
    runs, days, districts = ensemble.infected.shape
    country = {name: getattr(ensemble, name).mean(axis=2) for name in _COUNTRY_SERIES}
    by_district = {name: getattr(ensemble, name).reshape(runs, -1) for name in _DISTRICT_SERIES}
    day, district = np.indices((days, districts)).reshape(2, -1)
    per_run = figures(ensemble)
    summary: dict[str, float | str] = {"case": parameters.case if parameters.agents else "no agents"}
    summary["figures"] = f"mean (5 to 95 %) of {runs} runs" if runs > 1 else "one run"
    summary |= {label: with_interval(per_run[name].to_numpy()) for name, label in _LABELS.items()}
    tables = {
        "districts": _banded({"day": day, "district": district + 1}, by_district),
        "cells": _cells(ensemble),
        "runs": per_run,
    }
    return Standalone(_banded({"day": np.arange(days)}, country), summary, tables)


def figures(ensemble: Ensemble) -> pd.DataFrame:
    """The headline figures, a row for each run. `days_to_half` is NaN if the run ends before."""
    runs = len(ensemble.infected)
    arrival = np.sort(np.where(ensemble.arrival == NEVER, np.nan, ensemble.arrival).reshape(runs, -1))
    whole = (1, 2)
    return pd.DataFrame(
        {
            "run": np.arange(1, runs + 1),
            "central_peak": ensemble.infected[:, :, ensemble.origin].max(axis=1),
            "mean_infected": ensemble.infected.mean(axis=whole),
            "days_to_half": arrival[:, arrival.shape[1] // 2],
            "reached": np.isfinite(arrival).mean(axis=1),
            "lowest_activity": ensemble.activity.min(axis=whole),
            "mean_activity": ensemble.activity.mean(axis=whole),
            "mean_regulation": ensemble.regulation.mean(axis=whole),
            "lowest_compliance": ensemble.compliance.min(axis=whole),
            "highest_compliance": ensemble.compliance.max(axis=whole),
        }
    )


def with_interval(values: Floats) -> str:
    """One figure of each run as "mean (5 % to 95 %)". NaN stands for an event that a run did not reach."""
    if missing := int(np.isnan(values).sum()):
        return f"not within the days simulated, in {missing} of {len(values)} runs"
    largest = np.abs(values).max()
    whole = largest >= 1 and not (values % 1).any()
    digits = 0 if whole else 2 if largest >= 0.1 else 3
    mean, low, high = (f"{value:z.{digits}f}" for value in (values.mean(), *np.quantile(values, INTERVAL)))
    return mean if low == high == mean else f"{mean} ({low} to {high})"


def _banded(keys: dict[str, np.ndarray], series: dict[str, Floats]) -> pd.DataFrame:
    """The mean and the interval of each series, which has a first axis of runs."""
    columns = dict(keys)
    for name, values in series.items():
        low, high = np.quantile(values, INTERVAL, axis=0)
        columns |= {name: values.mean(axis=0), f"{name}_low": low, f"{name}_high": high}
    return pd.DataFrame(columns)


def _cells(ensemble: Ensemble) -> pd.DataFrame:
    """The spreading pattern: when the epidemic first came to each cell."""
    row, column = np.indices(ensemble.arrival.shape[1:]).reshape(2, -1) + 1
    arrival = pd.DataFrame(ensemble.arrival.reshape(-1, len(row)).T).where(lambda days: days != NEVER)
    pattern = {"reached": arrival.notna().mean(axis=1), "arrival": arrival.mean(axis=1), "arrival_run_1": arrival[0]}
    return pd.DataFrame({"row": row, "column": column, **pattern})
