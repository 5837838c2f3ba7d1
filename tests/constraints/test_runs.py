"""The run rules in periods agree with their check in days."""

from itertools import product

import numpy as np
import pytest

from lockdown_opt import Plan
from lockdown_opt.constraints.runs import cheapest_runs, compile_runs, keeps_runs
from tests.small import random_instance

RULES = [("min_on",), ("min_off",), ("max_switches", "in_force"), ("max_days", "short_interval", "in_force")]


@pytest.mark.parametrize("features", RULES)
@pytest.mark.parametrize("seed", range(5))
def test_the_check_and_the_shortest_path_match_enumeration(seed, features):
    instance = random_instance(seed, *features)
    book, runs, periods = instance.rule_book, compile_runs(instance.rule_book), len(instance.period_days)
    unit, price = book.unit_count - 1, np.random.default_rng(seed).normal(size=(periods, 2))
    lowest = np.inf
    for schedule in map(np.array, product((0, 1), repeat=periods)):
        decisions = np.zeros(book.fixed.shape, bool)
        decisions[unit, :, 0] = schedule
        broken = [each.message for each in book.violations(Plan.from_periods(instance, decisions))]
        kept = not any(": m0 " in message for message in broken)
        assert keeps_runs(runs, unit, schedule, 1) == kept
        if kept:
            lowest = min(lowest, price[np.arange(periods), schedule].sum())
    choice = np.zeros(periods, np.int64)
    assert cheapest_runs(runs, unit, 0, price, choice) == pytest.approx(lowest)
    assert keeps_runs(runs, unit, choice, 1)
    assert price[np.arange(periods), choice].sum() == pytest.approx(lowest)
