"""Fit an instance's transmission and its state on day 0 to reported cases."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from lockdown_opt.epidemic.reproduction import basic_reproduction
from lockdown_opt.networks import defaults
from lockdown_opt.networks.cases import WEEK, Cases, check_reporting_rate, with_basis
from lockdown_opt.networks.fit import Fit, Window
from lockdown_opt.networks.forecasts import Score, simple_forecasts, weekly_scores
from lockdown_opt.networks.irregular import day_zero_cautions, last_complete_day
from lockdown_opt.networks.mixing import dominant_mode, rounded
from lockdown_opt.networks.state import History, starting_tables
from lockdown_opt.outlook.ending import has_own_ending, with_ending
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError, suggestion
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.settings import Scenario, Uncertainty
from lockdown_opt.problem.size import MAX_DAYS, MAX_SCENARIOS
from lockdown_opt.problem.tables import ROUNDING

FEWEST_DAYS = 2 * WEEK  # in less, growth cannot be told from the weekly rhythm
FEWEST_CASES = 20
EARLIER_FITS = 6
DRIFT_WEEKS = 2
FEWEST_CASES_FOR_DRIFT = 100
REPORTING_DOUBT = 1.5  # the factor by which the reporting rate may be off, unless a range is given


@dataclass(frozen=True)
class Calibration:
    instance: Instance
    cases: Cases
    reporting_rate: float
    reporting_range: tuple[float, float]
    last: int  # the row of the cases that is day 0
    fit: Fit
    drift: float | None  # how far log transmission moved in two weeks, between earlier fits
    later: list[Score]  # the weeks after day 0, which the fit has not seen
    earlier: list[Score]  # the week after each earlier fit

    @property
    def first(self) -> int:
        return self.last + 1 - len(self.fit.fitted)

    @property
    def spread(self) -> float:
        """The standard deviation of log transmission."""
        return float(np.hypot(self.fit.sampling_error, self.drift or 0.0))

    @cached_property
    def reproduction_numbers(self) -> tuple[float, float]:
        """Without measures: if all were susceptible, and on day 0."""
        now = self.instance.ages.susceptible
        return basic_reproduction(self.instance, np.ones_like(now))(), basic_reproduction(self.instance, now)()

    def scenarios(self, count: int) -> tuple[Scenario, ...]:
        """Equally likely scenarios: a Latin hypercube over transmission and the reporting rate."""
        if not 1 <= count <= MAX_SCENARIOS:
            raise InputError(f"--scenarios: must be from 1 to {MAX_SCENARIOS:,}, but is {count:,}")
        levels = (np.arange(count) + 0.5) / count
        # Steps of the golden ratio pair the two sets of levels almost without correlation.
        paired = levels[np.argsort(np.argsort((0.5 + np.arange(count) * (np.sqrt(5) - 1) / 2) % 1))]
        lowest, highest = self.reporting_range
        infected = self.reporting_rate / (lowest * (highest / lowest) ** paired)
        transmission = np.exp(self.spread * special.ndtri(levels))
        return tuple(
            Scenario(name=f"fit{number + 1}", transmission=round(transmission[number], 4), infected=round(factor, 4))
            for number, factor in enumerate(infected)
        )

    def uncertainty(self) -> Uncertainty:
        """What travels with the instance: the scenarios, and the mean errors of the scored weeks."""
        weeks = [*self.earlier, *self.later]
        errors = pd.DataFrame([week.errors for week in weeks]).mean().round(3)
        return Uncertainty(
            scenarios=self.scenarios(defaults.SCENARIOS),
            forecast_error=errors.get("model"),
            naive_error=errors.get("naive"),
            forecast_weeks=len(weeks),
        )

    def table(self) -> pd.DataFrame:
        """Reported, modelled and naively forecast cases, by date and district."""
        window, after = len(self.fit.fitted), len(self.fit.forecast)
        model = np.vstack([self.fit.fitted, self.fit.forecast])
        columns = {name: np.full(model.shape, np.nan) for name in ("reported", "model", "naive", "trend")}
        reported = self.cases.new[self.first : self.first + len(model)]
        columns["reported"][: len(reported)], columns["model"] = reported, model
        for name, forecast in simple_forecasts(self.cases, self.last, after).items():
            columns[name][window:] = forecast
        dates = [self.cases.date_of(self.first + day).isoformat() for day in range(len(model))]
        size = len(self.cases.ids)
        return pd.DataFrame(
            {
                "date": np.repeat(dates, size),
                "district": np.tile(self.cases.ids, len(dates)),
                "phase": np.repeat(["fit"] * window + ["forecast"] * after, size),
                **{name: values.ravel().round(2) for name, values in columns.items()},
            }
        )


def calibrate(
    instance: Instance,
    cases: Cases,
    reporting_rate: float = defaults.REPORTING_RATE,
    *,
    day: date | None = None,
    window: int = defaults.WINDOW_DAYS,
    forecast_days: int = defaults.FORECAST_DAYS,
    in_force: Sequence[str] = (),
    reporting_range: tuple[float, float] | None = None,
) -> Calibration:
    """Fit to the `window` days that end on `day`, which becomes day 0. Later cases only score the fit.

    `in_force` names measures that applied everywhere in the window, besides those in the instance's rules.
    """
    check_reporting_rate(reporting_rate)
    complete = last_complete_day(cases)
    chosen = day or instance.horizon.start_date
    day = chosen or complete
    last = cases.row(day)
    cautions = day_zero_cautions(cases, day, is_default=chosen is None or day == complete)
    # Incomplete days after day 0 would count against every forecast.
    cases = replace(cases, new=cases.new[: cases.row(max(day, complete)) + 1])
    reporting_range = reporting_range or (reporting_rate / REPORTING_DOUBT, min(1.0, reporting_rate * REPORTING_DOUBT))
    if problems := list(_problems(cases, last, window, forecast_days, reporting_rate, reporting_range)):
        raise InputError(problems)
    history = History(instance, cases, reporting_rate)
    history.checked_state(last)
    active = _in_force(instance, in_force)

    fit = Window(history, last, window, active).fit(forecast_days)
    earlier = {
        end: Window(history, end, window, active).fit(WEEK)
        for end in range(last - WEEK * EARLIER_FITS, last, WEEK)
        if end + 1 >= window and cases.new[end + 1 - window : end + 1].sum() >= FEWEST_CASES_FOR_DRIFT
    }
    fitted = instance.replace(
        description=with_basis(instance.settings.description, reporting_rate, f"fitted to the {window} days to {day}"),
        **starting_tables(instance, fit.state),
        **_contact_tables(instance, fit),
        recent_infections=cases.recent_infections(last, reporting_rate),
        horizon={"start_date": day},
        account={"day_zero": cautions},
    )
    calibration = Calibration(
        fitted if has_own_ending(instance) else with_ending(fitted),
        cases,
        reporting_rate,
        reporting_range,
        last,
        fit,
        _drift({**earlier, last: fit}),
        later=weekly_scores(cases, last, fit.forecast),
        earlier=[score for end, old in earlier.items() for score in weekly_scores(cases, end, old.forecast)],
    )
    return replace(calibration, instance=calibration.instance.replace(uncertainty=calibration.uncertainty()))


def _contact_tables(instance: Instance, fit: Fit) -> dict[str, pd.DataFrame]:
    rates = instance.contacts
    tables = {"contacts": rates.assign(rate=rounded(rates["rate"].to_numpy() * fit.transmission))}
    if (weights := instance.tables.get("age_contacts")) is not None:
        factors = weights["age_group"].map(dict(zip(instance.ages.groups, fit.susceptibility, strict=True)))
        tables["age_contacts"] = weights.assign(weight=rounded((weights["weight"] * factors).to_numpy()))
    return tables


def _drift(fits: dict[int, Fit]) -> float | None:
    """The scatter of changes in log transmission beyond their sampling error, weighted by precision."""
    pairs = [(fit, fits[start]) for end, fit in fits.items() if (start := end - WEEK * DRIFT_WEEKS) in fits]
    if not pairs:
        return None
    steps = np.array([np.log(new.transmission / old.transmission) for new, old in pairs])
    noise = np.array([new.sampling_error**2 + old.sampling_error**2 for new, old in pairs])
    return float(np.sqrt(max(0.0, np.average(steps**2 - noise, weights=1 / noise))))


def _in_force(instance: Instance, in_force: Sequence[str]) -> Floats:
    """(measures, districts)."""
    names = instance.measure_names
    if unknown := [name for name in in_force if name not in names]:
        raise InputError(f"--in-force: there is no measure '{name}'; {suggestion(name, names)}" for name in unknown)
    active = np.zeros((len(names), len(instance.ids)))
    for rule in instance.rules.in_force:
        active[names.index(rule.measure), instance.positions(rule.districts)] = rule.active
    active[np.isin(names, list(in_force))] = 1
    if not (instance.contact_matrix.nnz and dominant_mode(instance.ages.contacts.sum(axis=0))[0] > 0):
        raise InputError("contacts: all rates are 0, and calibration can only scale them; enter rates above 0")
    openness = 0.5 - np.tensordot(active, instance.ages.effect, axes=(0, 0))
    if openness.min() < -ROUNDING or (openness.max(axis=(1, 2)) <= ROUNDING).any():
        raise InputError("the measures in force have effects that sum to 0.5 or more and leave no contacts; name fewer")
    return active


def _problems(
    cases: Cases, last: int, window: int, forecast_days: int, rate: float, rate_range: tuple[float, float]
) -> Iterator[str]:
    if not FEWEST_DAYS <= window <= MAX_DAYS:
        yield f"--window: must be from {FEWEST_DAYS} to {MAX_DAYS:,} days, but is {window}"
    elif window > last + 1:
        yield (
            f"{cases.source}: has {last + 1} days up to {cases.date_of(last)}, and the window needs {window}; "
            f"add earlier days, or choose a --date from {cases.first + timedelta(window - 1)} on"
        )
    elif (total := cases.new[last + 1 - window : last + 1].sum()) < FEWEST_CASES:
        yield (
            f"{cases.source}: has {total:g} cases in the {window} days to {cases.date_of(last)}, and a fit needs "
            f"{FEWEST_CASES}; choose a longer --window or another --date"
        )
    if not 1 <= forecast_days <= 366:
        yield f"--forecast-days: must be from 1 to 366, but is {forecast_days}"
    if not 0 < rate_range[0] <= rate <= rate_range[1] <= 1:
        yield f"--reporting-range: give a lowest and a highest rate, above 0 and at most 1, that enclose {rate:.3g}"
