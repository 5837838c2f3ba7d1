import numpy as np
import pytest

from lockdown_opt import Plan, simulate, solve
from tests.report.samples import towns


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
