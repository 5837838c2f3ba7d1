from datetime import date

import numpy as np
import pandas as pd
import pytest

from lockdown_opt import Plan
from lockdown_opt.epidemic.engine import INFECTED, NEW
from lockdown_opt.problem.score import evaluate
from lockdown_opt.studies.history import History
from lockdown_opt.studies.windows import remainder, with_past_fixed
from tests.small import LIMITS, RULES, STRUCTURES, VARIATIONS, enumerate_optimum, random_instance

CASES = [
    *((feature,) for feature in ("cap", "no_tail", "short_interval", *RULES, *LIMITS)),
    *((feature,) for feature in VARIATIONS if feature != "scenarios"),
    *((feature,) for feature in (*STRUCTURES, "quota")),
    ("ages", "latent", "stay", "vaccination", "imported", "per_death"),
    ("ages", "incidence", "total_deaths", "quota"),
    ("in_force", "max_switches", "max_days"),
    ("min_on", "min_off", "groups", "fixed"),
    ("vaccination", "season", "adherence", "total_deaths"),
]


def rest_after(instance, plan, day):
    history = History(instance, {})
    history.advance(plan, day)
    return remainder(instance, history, plan.active[:day])


def futures(instance, plan, day, rng, count=12):
    """The plan itself, and plans that share its days up to `day`."""
    yield plan
    shape = (instance.rule_book.unit_count, len(instance.period_days), len(instance.measures))
    for _ in range(count):
        active = Plan.from_periods(instance, rng.random(shape) < rng.random()).active.copy()
        active[:day] = plan.active[:day]
        yield Plan.from_arrays(instance, active, plan.shares * rng.random())


@pytest.mark.parametrize("features", CASES, ids="+".join)
def test_the_remainder_has_the_same_course_cost_and_violations_as_the_whole(features):
    rng = np.random.default_rng(0)
    instances = (random_instance(seed, *features) for seed in range(20))
    instance, best = next((one, best) for one in instances if (best := enumerate_optimum(one)))
    interval = instance.horizon.decision_interval
    for day in range(interval, instance.horizon.planned_days, interval):
        rest = rest_after(instance, best.plan, day)
        spent = (best.plan.active[:day].sum(axis=0) * instance.measure_cost).sum()
        spent += (best.states[0, 1 : day + 1, INFECTED] * instance.engine.daily_cost).sum()
        for plan in futures(instance, best.plan, day, rng):
            whole, part = (
                evaluate(instance, plan),
                evaluate(rest, Plan.from_arrays(rest, plan.active[day:], plan.shares)),
            )
            np.testing.assert_allclose(part.states[:, :, :NEW], whole.states[:, day:, :NEW], rtol=1e-10, atol=1e-15)
            assert spent + part.objective == pytest.approx(whole.objective, rel=1e-10)
            assert {(v.key, v.place) for v in part.violations} == {(v.key, v.place) for v in whole.violations}


def test_incidence_counts_infections_from_before_the_window_and_from_before_the_instance():
    instance = random_instance(1, "incidence").replace(
        horizon={"planned_days": 10, "total_days": 12, "decision_interval": 1},
        recent_infections=pd.DataFrame({"day": [-5, -2, 0], "district": "00", "people": [70.0, 50.0, 30.0]}),
    )
    plan = Plan.all(instance)
    whole = evaluate(instance, plan)
    expected = instance.limit_rows.left_sides(whole.states)[0]
    for day in range(10):
        rest = rest_after(instance, plan, day)
        part = evaluate(rest, Plan.all(rest))
        values = rest.limit_rows.left_sides(part.states)[0]
        np.testing.assert_allclose(values, expected[instance.limit_rows.day > day], rtol=1e-10)


def test_dates_and_sparse_daily_tables_move_with_the_window_even_past_the_last_dose():
    instance = random_instance(2)
    instance = instance.replace(
        horizon={"planned_days": 10, "total_days": 12, "decision_interval": 1, "start_date": date(2020, 10, 28)},
        transmission=pd.DataFrame({"day": [7, 2], "factor": [0.5, 0.9]}),
        vaccinations=pd.DataFrame({"day": [3], "district": "00", "people": instance.population[0] / 4.5}),
    )
    for day in range(10):
        rest = rest_after(instance, Plan.none(instance), day)
        assert (rest.horizon.start_date - instance.horizon.start_date).days == day
        np.testing.assert_allclose(rest.course.transmission, instance.course.transmission[:, day:])
        np.testing.assert_allclose(rest.course.immunised, instance.course.immunised[day:], rtol=1e-10)


def test_a_fixed_past_admits_exactly_the_plans_that_begin_with_it():
    instance = random_instance(0, "scenarios")
    rng, day = np.random.default_rng(0), instance.horizon.decision_interval
    plans = list(futures(instance, Plan.none(instance), 0, rng, count=40))
    pinned = with_past_fixed(instance, plans[1].active[:day])
    for plan in plans:
        assert evaluate(pinned, plan).feasible == np.array_equal(plan.active[:day], plans[1].active[:day])
