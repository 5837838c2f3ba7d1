"""What is odd about reported cases around day 0: last days that are incomplete, series that end or jump."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
from scipy import ndimage

from lockdown_opt.networks.cases import WEEK, Cases
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import listing

FEWEST_EXPECTED = 20  # cases; a shortfall in fewer may be chance
SHORTFALL = 0.7  # of the expected cases: a day below it is incomplete, if the series is otherwise steady
SURE_SHORTFALL = 0.3  # the same, however unsteady the series, and without a week to compare with
SURE_GROWTH = 1.2  # a week; no more is expected, so that growth which merely stops is no shortfall
SCATTERS = 3.0  # standard deviations of the weekly ratios that a shortfall must reach
MAD_TO_DEVIATION = 1.48
LONGEST_DELAY = 10  # days
FEWEST_DAYS = 3  # to compare with
RELEVANT_DAYS = 8 * WEEK  # calibration looks this far back
JUMP = 5.0  # times the largest count of the week before and after
SMALLEST_JUMP = 50
SILENCE_EXPECTED = 50  # cases that a silent district should have had at its earlier share


def last_complete_day(cases: Cases) -> date:
    """The last day before those whose reports still seem to be arriving."""
    totals = cases.new.sum(axis=1)
    for days in range(min(LONGEST_DELAY, len(totals) - FEWEST_DAYS), 0, -1):
        if _falls_short(totals[:-days], totals[-days:]):
            return cases.last - timedelta(days)
    return cases.last


def _falls_short(before: Floats, latest: Floats) -> bool:
    """Whether all the latest days are far below their weekday a week before, at the trend until then."""
    if len(before) < WEEK:
        expected = np.full(len(latest), np.median(before))
        limit = SURE_SHORTFALL
    else:
        recent = before[-4 * WEEK :]
        usable = (recent[WEEK:] > 0) & (recent[:-WEEK] > 0)
        changes = np.log(recent[WEEK:][usable] / recent[:-WEEK][usable])
        trend = np.median(changes[-WEEK:]) if len(changes) else 0.0
        scatter = MAD_TO_DEVIATION * np.median(np.abs(np.diff(changes))) / np.sqrt(2) if len(changes) > 1 else 0.0
        weeks, weekdays = np.divmod(np.arange(len(latest)), WEEK)
        expected = before[-WEEK:][weekdays] * min(np.exp(trend), SURE_GROWTH) ** (weeks + 1)
        chance = np.hypot(scatter, np.sqrt(2 / np.maximum(expected, 1)))
        limit = np.clip(np.exp(-SCATTERS * chance), SURE_SHORTFALL, SHORTFALL)
    telling = expected >= FEWEST_EXPECTED
    # Reports thin out towards the end, whereas a real fall levels off.
    thins_out = len(latest) < FEWEST_DAYS or latest[-1] <= SURE_SHORTFALL * expected[-1]
    return bool(telling[0] and thins_out and np.where(telling, latest < limit * expected, latest <= expected).all())


def day_zero_cautions(cases: Cases, day: date, is_default: bool) -> list[str]:
    """Sentences on whatever may distort the state on `day`, or a fit that ends on it."""
    return [*_incomplete(cases, day, is_default), *_ended(cases, day), *_jumps(cases, day), *_other_ages(cases, day)]


def _other_ages(cases: Cases, day: date) -> Iterator[str]:
    if cases.by_age is not None and not -WEEK <= (day - (monday := cases.by_age.nearest_monday(day))).days < 2 * WEEK:
        yield f"There are no cases by age near {day}, so the ages of the infected are those of the week from {monday}."


def _incomplete(cases: Cases, day: date, is_default: bool) -> Iterator[str]:
    complete = last_complete_day(cases)
    found = f"The cases after {complete} look incomplete, being far below those before"
    if day > complete:
        yield f"{found}; with day 0 on {day}, the infected and a fitted R0 are likely too low."
    elif is_default and complete < cases.last:
        yield f"{found}, so day 0 is {complete}; --date chooses another."


def _ended(cases: Cases, day: date) -> Iterator[str]:
    ends = {district: last for district, last in cases.ends.items() if last < day}
    new = cases.new[: cases.row(min(day, last_complete_day(cases))) + 1]
    totals = new.sum(axis=1)
    for column in np.flatnonzero(new.any(axis=0) & (new[-1] == 0)):
        row = int(np.flatnonzero(new[:, column])[-1])
        earlier = slice(max(0, row - 2 * WEEK), row + 1)
        usual = np.median(new[earlier, column] / np.maximum(totals[earlier] - new[earlier, column], 1))
        if len(new) - 1 - row >= FEWEST_DAYS and usual * totals[row + 1 :].sum() >= SILENCE_EXPECTED:
            ends.setdefault(cases.ids[column], cases.date_of(row))
    if ends:
        places = listing(f"{district} on {last}" for district, last in ends.items())
        yield f"The cases end early for {places}, and count as 0 after that; if districts merged, use --map."


def _jumps(cases: Cases, day: date) -> Iterator[str]:
    if len(cases.new) <= FEWEST_DAYS:
        return
    around = np.ones((2 * WEEK + 1, 1), bool)
    around[WEEK] = False
    start = max(0, cases.row(day) - RELEVANT_DAYS)
    largest = ndimage.maximum_filter(cases.new, footprint=around, mode="constant")
    jumps = (cases.new >= SMALLEST_JUMP) & (cases.new > JUMP * largest)
    rows, columns = np.nonzero(jumps[start : cases.row(day) + 1])
    found = sorted(zip(rows + start, columns, strict=True), key=lambda cell: -cases.new[cell])
    if found:
        places = listing(f"{cases.ids[i]} on {cases.date_of(int(t))} ({cases.new[t, i]:,.0f})" for t, i in found)
        yield f"The cases jump in {places}; they count as new on that day, but may be a backlog or a merger."
