"""Which sectors are how far open, and when."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lockdown_opt.problem.arrays import Bools, Floats, Ints
from lockdown_opt.problem.errors import InputError
from lockdown_opt.replay.daedalus.economy import Economy


def decision_days(economy: Economy, monthly: bool = False) -> Ints:
    """The first day of each decision period, and the end of the last. `monthly` cuts them by the calendar."""
    given = economy.parameters
    months = range(given.months_per_period if monthly else 1)
    starts = [given.date_of(day) + pd.DateOffset(months=ahead) for day in given.t_periods for ahead in months]
    days = np.array([*map(given.day_of, starts), given.t_end])
    if (np.diff(days) <= 0).any():
        raise InputError(
            f"{economy.name}: a decision period is shorter than months_per_period ({given.months_per_period}) "
            "says, so it cannot be cut into months; correct that parameter or the periods"
        )
    return days


@dataclass(frozen=True, eq=False)
class Timeline:
    """Periods of constant conditions. The epidemic starts with the first, in which all is open."""

    days: Floats  # (periods + 1,): their boundaries
    openings: Floats  # (periods, sectors)
    delta: Floats  # (periods,): the modifier δ on transmission
    home_working: Bools  # (periods,)
    months: Floats  # (periods,): how many months of each count towards GDP

    @classmethod
    def planned(cls, economy: Economy, openings: ArrayLike = 1.0) -> Timeline:
        """The study of Haw et al. (2022): all open, the first lockdown, then the decision periods.

        `openings` has a row for each decision period or for each of their months. A number or a single
        row holds throughout.
        """
        given, sectors = economy.parameters, len(economy.sectors)
        chosen = np.asarray(openings, float)
        periods, months = len(given.t_periods), len(given.t_periods) * given.months_per_period
        if chosen.shape not in {(), (sectors,), (periods, sectors), (months, sectors)}:
            raise InputError(
                f"the openings have the shape {chosen.shape}; give {sectors} sectors "
                f"for each of {periods} periods or {months} months"
            )
        count = len(chosen) if chosen.ndim == 2 else periods
        past = [np.ones(sectors), economy.column("lockdown_opening")]
        return cls(
            days=np.array([given.t_start, given.t_lockdown, *decision_days(economy, monthly=count > periods)]),
            openings=_checked(economy, np.vstack([*past, np.broadcast_to(chosen, (count, sectors))])),
            delta=np.array([1, given.delta_lockdown, *[given.delta] * count]),
            home_working=np.arange(count + 2) > 0,
            months=np.array([0, 0, *[months / count] * count]),
        )

    @classmethod
    def observed(cls, economy: Economy, gva: pd.DataFrame) -> Timeline:
        """Openings as monthly GVA shows them, with no modifier δ: behaviour has to explain the rest.

        `gva` is what `load_gva` returns. A row holds until the next, and the last for a month.
        """
        given = economy.parameters
        starts = np.array([*map(given.day_of, gva.index), given.day_of(gva.index[-1] + pd.DateOffset(months=1))])
        if starts[0] <= given.t_start:
            raise InputError(
                f"{gva.attrs.get('source', 'the monthly GVA')}: starts on {gva.index[0]:%Y-%m-%d}, before the "
                f"epidemic ({given.date_of(given.t_start)}); remove the earlier months, or correct t_start or year"
            )
        days = np.union1d(starts, [given.t_start, np.clip(given.t_lockdown, given.t_start, starts[-1])])
        month = np.searchsorted(starts, days[:-1], side="right")  # 0 before the table's first month
        openings = np.vstack([np.ones(len(economy.sectors)), gva.to_numpy(float) / economy.gva])
        return cls(
            days=days,
            openings=_checked(economy, openings)[month],
            delta=np.ones(len(month)),
            home_working=days[:-1] >= given.t_lockdown,
            months=np.diff(days) / np.append(np.inf, np.diff(starts))[month],
        )

    def grid(self, period: int) -> Floats:
        """A period's boundaries and the whole days between them."""
        first, last = self.days[period : period + 2]
        return np.concatenate([[first], np.arange(np.floor(first) + 1, np.ceil(last)), [last]])


def _checked(economy: Economy, openings: Floats) -> Floats:
    if not (np.isfinite(openings) & (openings >= 0)).all():
        raise InputError("an opening is negative or not a number; give shares of normal activity, such as 0.8")
    if (economy.group_sizes(openings)[:, economy.pool] <= 0).any():
        raise InputError(
            f"openings of up to {openings.max():.3g} times normal activity need more workers than {economy.name} "
            "has people of working age; give openings as shares (0.8, not 80), and GVA in the unit of sectors.csv"
        )
    return openings
