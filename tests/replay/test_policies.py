import numpy as np
import pandas as pd

from lockdown_opt import load
from lockdown_opt.replay.policies import ThresholdRule


def healthy(interval):
    instance = load("nrw4-essen")
    return instance.replace(districts=instance.districts.assign(infected=0.0), horizon={"decision_interval": interval})


def days_in_force(instance, daily_per_100k):
    decide = ThresholdRule(instance, 50).start()
    return [day for day, new in enumerate(daily_per_100k) if decide(day, np.full(4, new / 1e5))[0].all()]


def test_the_rule_starts_at_the_threshold_and_ends_well_below_it():
    # The weekly sums are 30 on day 1, 60 on day 2, 70 on days 3 to 7, 40 on day 8 and 10 on day 9.
    assert days_in_force(healthy(1), [0, 30, 30, 10] + [0] * 8) == [2, 3, 4, 5, 6, 7, 8]


def test_the_rule_decides_only_on_decision_days():
    assert days_in_force(healthy(5), [0, 30, 30, 10] + [0] * 8) == [5, 6, 7, 8, 9]


def test_infections_before_day_0_count():
    recent = pd.DataFrame({"day": [-5], "district": "05112", "people": 500})
    assert days_in_force(healthy(1).replace(recent_infections=recent), [0] * 4) == [0, 1]


def test_each_run_and_district_gets_its_own_decision():
    decide, new = ThresholdRule(healthy(1), 50).start(), np.eye(4)[:2] / 100
    assert not decide(0, np.zeros((2, 4))).any()
    assert (decide(1, new) == np.eye(4)[:2, :, None]).all()
