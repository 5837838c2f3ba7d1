from datetime import date

import numpy as np
import pytest

import lockdown_opt as lo
from lockdown_opt.files.instances import TEMPLATE
from lockdown_opt.files.results import load_plan
from lockdown_opt.networks.calibrate import calibrate
from lockdown_opt.networks.generate import generate
from lockdown_opt.networks.importer import import_tables
from lockdown_opt.outlook.aftermath import early_lifting, further_deaths, is_rising
from lockdown_opt.outlook.ending import end_price, has_own_ending, with_ending

QUICK = {"gap": 0.005, "threads": 1}


@pytest.fixture(scope="module")
def country():
    return generate(8, 4)


def test_a_plan_that_lifts_because_the_horizon_ends_is_found_out_and_the_advice_cures_it(country):
    open_ended = lo.solve(country, **QUICK).outcome
    assert is_rising(open_ended)
    missing = early_lifting(open_ended)
    assert missing["rules.hold_tail"] == "true"
    cured = country.replace(rules={"hold_tail": True}, costs={"infected_at_end": missing["costs.infected_at_end"]})
    outcome = lo.solve(cured, **QUICK).outcome
    assert not is_rising(outcome)
    assert early_lifting(outcome) is None


def test_a_plan_that_never_acts_is_not_said_to_lift(country):
    assert early_lifting(lo.simulate(country, "none").outcome) is None


def test_further_deaths_are_those_of_the_longer_simulation(country):
    longer = country.replace(horizon={"total_days": country.horizon.total_days + 56})
    short, long = (lo.simulate(instance, "none") for instance in (country, longer))
    assert further_deaths(short.outcome) == pytest.approx(long.deaths - short.deaths)


def test_the_price_in_a_falling_epidemic_is_the_cost_of_the_chain_that_follows():
    falling = generate(8, 4, r0=0.8, prevalence=1e-5)
    # Each case leads to 1 / (1 − R) cases of ten days, less the day that is already counted.
    assert end_price(falling) == pytest.approx(300 * (10 / (1 - 0.8) - 1), rel=0.04)
    assert end_price(falling.replace(costs={"infected_per_day": 0})) == 0


def test_a_longer_horizon_does_not_lengthen_a_slowly_growing_epidemic():
    slow = generate(8, 4, r0=1.05, prevalence=1e-5)
    doubled = slow.replace(horizon={"planned_days": 168, "total_days": 224})
    # A case of day 0 has grown for 84 more days, and the 84 days of illness on the way are in the horizon already.
    growth = 1.005 ** np.arange(1, 367)
    assert end_price(slow) == pytest.approx(300 * growth.sum(), rel=0.05)
    assert end_price(doubled) * growth[83] == pytest.approx(300 * growth[84:].sum(), rel=0.05)


def test_an_ending_that_the_author_chose_is_told_from_a_derived_one(country):
    ended = with_ending(country.replace(costs={"placeholder": False}))
    assert not has_own_ending(country)
    assert not has_own_ending(ended)
    assert has_own_ending(ended.replace(costs={"infected_at_end": 5}))
    assert has_own_ending(country.replace(limits={"end_prevalence": 0.01}))


def test_the_template_has_its_derived_ending():
    template = lo.load(TEMPLATE)
    assert template.settings == with_ending(template).settings


def test_a_typed_schedule_gets_the_cheapest_tail_that_holds(country, tmp_path):
    (tmp_path / "typed.csv").write_text("district,measure,first_day,last_day\nall,event_ban,1,14\n")
    assert not load_plan(tmp_path / "typed.csv", country).shares.any()
    ended = with_ending(country)
    plan = load_plan(tmp_path / "typed.csv", ended)
    rows, limits = ended.rule_book.holding_rows
    assert lo.simulate(ended, plan).status == "feasible"
    assert (plan.tail["school_closure"], rows @ plan.shares) == (0, pytest.approx(limits))


def test_german_advice_ends_falling_and_does_not_depend_on_the_horizon(reference_data):
    folder = reference_data / "data/germany"
    tables = (folder / "districts.csv", [folder / "commuters.csv"], folder / "cases_2020.csv")
    imported = import_tables(*tables, day=date(2020, 10, 15), regions=["Nordrhein-Westfalen"])
    instance = calibrate(imported.instance, imported.cases).instance
    doubled = instance.replace(horizon={"planned_days": 168, "total_days": 224})
    short, long = (lo.solve(one, **QUICK) for one in (instance, doubled))
    assert not is_rising(short.outcome)
    first, second = (result.plan.active[:56] for result in (short, long))
    changed, under = (np.einsum("til,i", days.astype(float), instance.population) for days in (first != second, first))
    assert changed.sum() < 0.05 * under.sum()
