import numpy as np
import pytest

from lockdown_opt import Plan
from lockdown_opt.formulation.box import unlimited_box
from lockdown_opt.formulation.cuts import Point, tangent_cut
from lockdown_opt.formulation.model import point_of
from lockdown_opt.problem.score import evaluate
from tests.small import EPIDEMICS, VARIATIONS, random_instance


@pytest.mark.parametrize("feature", [*EPIDEMICS, *VARIATIONS, "groups", "fixed", "end_cost"])
@pytest.mark.parametrize("narrowed", [False, True])
def test_no_plan_in_the_box_costs_less_than_a_cut_says(feature, narrowed):
    instance, rng = random_instance(2, feature), np.random.default_rng(0)
    box, shape = unlimited_box(instance), instance.rule_book.fixed.shape
    ends = box.decisions[:, : np.prod(shape)].reshape(2, *shape)
    if narrowed:  # around one plan, where cuts are nearly exact and so an error would show
        kept = rng.random(shape) < 0.7
        ends[:] = np.where(kept, np.maximum(ends[0], (rng.random(shape) < 0.3) * ends[1]), ends)
        box.tail_effect[:] = [[0.4], [0.6]]
        assert box.propagate()
    plans = [
        Plan.from_periods(
            instance,
            (rng.random(shape) < 0.5).clip(*ends),
            rng.uniform(*((0.4, 0.6) if narrowed else (0, 1)), shape[2]),
        )
        for _ in range(25)
    ]
    samples = [(point_of(box, o.plan), o.infection_cost) for plan in plans if (o := evaluate(instance, plan)).feasible]
    anywhere = Point(rng.random(shape), rng.random(len(box.tail.mixes)), rng.random(box.states[0, :, 1:, 0, 0].shape))
    for reference in [anywhere, *(point for point, _ in samples[:4])]:
        cut = tangent_cut(box, reference)
        assert all(cut.at(point) <= cost * (1 + 1e-9) + 1e-9 for point, cost in samples)


def test_a_cut_touches_where_few_are_infected():
    instance = random_instance(0, "no_tail")
    instance = instance.replace(districts=instance.districts.assign(infected=1e-8))
    box, plan = unlimited_box(instance), Plan.all(instance)
    point = point_of(box, plan)
    assert tangent_cut(box, point).at(point) == pytest.approx(evaluate(instance, plan).infection_cost, rel=1e-4)
