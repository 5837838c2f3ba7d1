import pandas as pd
import pytest

from lockdown_opt import InputError, Plan
from tests.problem.towns import measures, parts, plan_of, towns


def test_runs_and_schedule_describe_the_same_plan():
    instance = towns()
    plan = plan_of(instance, tail=[0.5, 0], A="110031", C="222222")
    assert plan.runs.to_numpy().tolist() == [
        ["A", "masks", 1, 2],
        ["A", "masks", 5, 6],
        ["A", "curfew", 5, 5],
        ["C", "curfew", 1, 6],
    ]
    assert (len(plan.schedule), plan.schedule["active"].sum()) == (36, 11)
    assert Plan.from_schedule(instance, plan.schedule[::-1], plan.tail) == plan
    assert Plan.from_schedule(instance, plan.schedule) != plan


def test_a_plan_is_read_only():
    with pytest.raises(ValueError, match="read-only"):
        Plan.none(towns()).active[0] = True


def test_a_schedule_lists_all_its_faults():
    schedule = pd.DataFrame({"day": [0, 1], "district": ["A", "D"], "measure": "masks", "active": [1, 0.5]})
    with pytest.raises(InputError) as caught:
        Plan.from_schedule(towns(), schedule, {"mask": 1})
    assert [problem.split(";")[0] for problem in caught.value.problems] == [
        "schedule, row 0: day '0' is out of range",
        "schedule, row 1: district 'D' is not in the instance's districts",
        "schedule, row 1: active '0.5' must be 0 or 1",
        "tail: there is no measure 'mask'",
    ]


def test_tail_shares_lie_between_0_and_1_and_vanish_without_a_tail():
    with pytest.raises(InputError, match="each must be from 0 to 1"):
        plan_of(towns(), tail=1.5)
    assert Plan.all(towns(horizon={"total_days": 6})).tail == {"masks": 0, "curfew": 0}


def test_decisions_by_period_and_group_spread_to_days_and_districts():
    instance = towns(horizon={"decision_interval": 4}, rules={"groups": [{"name": "g", "districts": ["A", "C"]}]})
    decisions = [[[1, 0], [0, 1]], [[0, 0], [1, 0]]]
    assert Plan.from_periods(instance, decisions) == plan_of(instance, A="111122", B="000011", C="111122")


@pytest.mark.parametrize("masks", [{"excludes": "curfew"}, {"effect": 0.15}])
def test_all_measures_means_the_strongest_set_that_can_be_combined(masks):
    instance = towns(measures=measures(masks, {"effect": 0.4}))
    assert Plan.all(instance) == plan_of(instance, tail=[0, 1], A="222222", B="222222", C="222222")


def test_a_plan_follows_ids_and_names_into_another_order_but_not_into_another_instance():
    plan = plan_of(towns(), tail=[0.5, 0], A="100000")
    aligned = plan.aligned(towns(districts=parts()["districts"][::-1], measures=measures()[::-1]))
    assert (aligned.active[0, 2, 1], aligned.active.sum(), aligned.tail) == (True, 1, plan.tail)
    with pytest.raises(InputError, match="the plan has 6 days and the instance plans 5"):
        plan.aligned(towns(horizon={"planned_days": 5}))
