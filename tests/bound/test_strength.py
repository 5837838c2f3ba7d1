"""The root's bound stays close in the settings that each need a mechanism of their own."""

import pytest

from lockdown_opt import solve
from lockdown_opt.bound import root
from lockdown_opt.bound.ascent import Ascent, Patience
from lockdown_opt.bound.cells import Cells
from lockdown_opt.networks.generate import generate


@pytest.fixture
def root_gap(monkeypatch):
    monkeypatch.setattr(root, "_WITH_SURPLUS", Patience((50, 50), 0.0))

    def against_a_short_search(instance):
        cost = solve(instance, iteration_limit=10).objective
        ascent = Ascent(Cells(instance), lambda: 1.5 * cost)
        sum(root.climb_root(ascent))
        return 1 - ascent.part.bound / cost

    return against_a_short_search


def test_measures_that_can_stop_all_contacts(root_gap):
    instance = generate(12, 6, planned_days=42, total_days=56)
    total = sum(measure.effect for measure in instance.measures)
    measures = [measure.model_copy(update={"effect": measure.effect / total / 2}) for measure in instance.measures]
    assert 0 < root_gap(instance.replace(measures=measures)) < 0.02


def test_cheap_infections_of_the_young_under_a_cap_on_beds(root_gap):
    instance = generate(8, 4, r0=1.5, ages=True)
    cheap = instance.replace(costs={"infected_per_day": 10, "per_death": 1e4})
    assert 0 < root_gap(cheap) < 0.09
