import pytest

from lockdown_opt import simulate
from lockdown_opt.report.comparison import cost_by_measure, limit_views, policies
from tests.report.samples import staged, towns
from tests.small import LIMITS, random_instance


@pytest.mark.parametrize("feature", ["cap", *(name for name in LIMITS if name != "end_cost")])
@pytest.mark.parametrize("others", [(), ("scenarios",)])
def test_every_kind_of_limit_is_shown_as_broken_exactly_when_the_simulation_says_so(feature, others):
    instance = random_instance(3, feature, *others)
    outcomes = policies(simulate(instance, "none"))
    (view,) = limit_views(instance, outcomes)
    scale = 100 if feature == "end_prevalence" else 1
    assert any(outcome.violations for outcome in outcomes.values())
    for policy, outcome in outcomes.items():
        value, limit, _, _ = view.worst(policy)
        assert (value > limit * (1 + 1e-9)) == bool(outcome.violations)
        if outcome.violations:
            worst = max(outcome.violations, key=lambda broken: broken.value / broken.limit)
            assert (value, limit) == pytest.approx((scale * worst.value, scale * worst.limit))


def test_the_costs_by_measure_add_up_to_those_of_the_simulation():
    outcome = staged(towns()).outcome
    planned, tail = cost_by_measure(outcome)
    assert planned.tolist() == [2 * 10_000, 5 * 100_000]
    assert (planned.sum(), tail.sum()) == pytest.approx((outcome.planned_cost, outcome.tail_cost))
