from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from lockdown_opt.networks.calibrate import calibrate
from lockdown_opt.networks.cases import Cases
from lockdown_opt.networks.generate import WEEKDAY_FACTORS, generate
from lockdown_opt.networks.irregular import day_zero_cautions, last_complete_day

DAYS = 42


def reports(growth=1.02, rhythm=WEEKDAY_FACTORS):
    """Six weeks from a Monday, in three districts."""
    expected = np.outer(np.resize(rhythm, DAYS) * growth ** np.arange(DAYS), [60, 90, 150])
    new = np.random.default_rng(0).poisson(expected).astype(float)
    return Cases(("01", "02", "03"), date(2021, 3, 1), new, np.zeros(3))


def thinned(cases, shares):
    new = cases.new.copy()
    new[-len(shares) :] *= np.array(shares)[:, None]
    return replace(cases, new=new)


@pytest.mark.parametrize("rhythm", [WEEKDAY_FACTORS, [3, 1, 1, 1, 1, 0, 0], [0, 0, 7, 0, 0, 0, 0]])
@pytest.mark.parametrize("growth", [0.93, 1.0, 1.05])
def test_a_weekly_rhythm_or_a_steady_fall_raises_no_caution(growth, rhythm):
    cases = reports(growth, rhythm)
    for days in range(DAYS - 7, DAYS + 1):
        shorter = replace(cases, new=cases.new[:days])
        assert day_zero_cautions(shorter, shorter.last, is_default=True) == []


@pytest.mark.parametrize("shares", [[0.0], [0.5], [0.5, 0.1], [0.55, 0.4, 0.2, 0.05]])
def test_days_that_are_still_being_reported_are_found(shares):
    cases = thinned(reports(), shares)
    assert (cases.last - last_complete_day(cases)).days == len(shares)


def test_a_fit_avoids_incomplete_days_unless_told_and_is_never_scored_on_them():
    instance = generate(3)
    cases = thinned(reports(), [0.4, 0.05])
    avoided = calibrate(instance, cases)
    assert avoided.instance.horizon.start_date == date(2021, 4, 9)
    assert not avoided.later
    forced = calibrate(instance, cases, day=cases.last)
    assert "too low" in forced.instance.settings.account.day_zero[0]
    assert forced.fit.transmission < 0.9 * avoided.fit.transmission


def test_a_district_that_falls_silent_or_jumps_is_named():
    cases = reports()
    cases.new[-10:, 0] = 0
    cases.new[20, 1] = 2000
    ended, jumped = day_zero_cautions(cases, cases.last, is_default=True)
    assert "01 on 2021-04-01" in ended
    assert "02 on 2021-03-21 (2,000)" in jumped
