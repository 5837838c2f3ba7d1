import numpy as np
import pytest

from lockdown_opt import Plan, simulate, solve
from lockdown_opt.constraints.holding import lasting_reproduction
from lockdown_opt.problem.tails import cheapest_holding_shares
from tests.report.samples import towns
from tests.small import random_instance


def held(**changes):
    """Infections are so cheap that only the rule makes measures worth their cost."""
    return towns(costs={"infected_per_day": 0.01}, rules={"hold_tail": True}).replace(**changes)


def test_the_row_asks_for_the_effect_that_brings_r_to_one():
    instance = held()
    generation = instance.districts["susceptible"].to_numpy()[:, None] * instance.contact_matrix.toarray() / 0.1
    needed = (1 - 1 / np.linalg.eigvals(generation).real.max()) / 2
    for effect, kept in ((0.999 * needed, False), (1.001 * needed, True)):
        result = simulate(instance, Plan.from_arrays(instance, False, effect / 0.4))
        assert [violation.key for violation in result.violations] == ([] if kept else ["rules.hold_tail"])


@pytest.mark.parametrize("method", ["auto", "mccormick", "fixed-point"])
def test_every_method_buys_just_that_effect(method):
    instance = held()
    result = solve(instance, method=method, gap=1e-3, iteration_limit=5)
    rows, limits = instance.rule_book.holding_rows
    assert not result.plan.active.any()
    assert rows @ result.plan.shares == pytest.approx(limits, rel=1e-3)
    assert result.lower_bound is None or result.gap < 1e-2


def test_measures_that_are_too_weak_are_all_asked_for_and_a_falling_epidemic_needs_none():
    weak = held(measures=[{"name": "masks", "effect": 0.05, "cost_per_person": 1}])
    assert solve(weak, gap=0.01).plan.tail == {"masks": pytest.approx(1)}
    assert simulate(held(disease={"recovery_rate": 0.5}), "none").status == "feasible"


def test_quotas_lower_what_is_asked_for():
    instance = held(rules={"quotas": [{"measure": name, "share": 0.3} for name in towns().measure_names]})
    assert solve(instance, gap=0.01).plan.shares == pytest.approx([0.3, 0.3])


@pytest.mark.parametrize("seed", range(3))
def test_with_ages_and_a_latent_stage_the_cheapest_permitted_tail_just_holds(seed):
    instance = random_instance(seed, "ages", "latent")
    strongest = lasting_reproduction(instance)(Plan.all(instance).shares)
    contacts = instance.contacts.assign(rate=lambda table: table["rate"] * 0.9 / strongest)
    instance = instance.replace(contacts=contacts, rules={"hold_tail": True}, horizon={"total_days": 400})
    # So few are infected that S stays as it is, and the simulation shows the lasting growth.
    people = instance.tables["age_population"].assign(infected=1e-12, exposed=0.0)
    instance = instance.replace(age_population=people)
    shares = cheapest_holding_shares(instance)
    infected = simulate(instance, Plan.from_arrays(instance, False, shares)).outcome.totals["infected"].to_numpy()
    assert shares.any()
    assert infected[-1] / infected[-2] - 1 == pytest.approx(
        lasting_reproduction(instance).daily_growth(shares), abs=1e-5
    )
    assert lasting_reproduction(instance)(shares) == pytest.approx(1, abs=2e-3)
