import pandas as pd
import pytest

import lockdown_opt as lo
from tests.problem.towns import plan_of, towns


def test_a_row_holds_from_its_day_until_the_next():
    course = towns(
        transmission=pd.DataFrame({"day": [5, 3, 99], "factor": [0.5, 2, 7]}),
        effects=pd.DataFrame({"day": [0], "measure": "curfew", "factor": 0.5}),
        adherence=pd.DataFrame({"day": [8], "district": "B", "factor": 0.25}),
    ).course
    assert course.transmission[0].tolist() == [1, 1, 2, 2, 0.5, 0.5, 0.5, 0.5]
    assert course.effect[0].tolist() == [[0.1, 0.1]] * 8
    assert course.adherence[6:].tolist() == [[1, 1, 1], [1, 0.25, 1]]


def test_doses_go_to_those_not_yet_vaccinated_until_none_are_left():
    course = towns(vaccinations=pd.DataFrame({"day": [2], "district": "A", "people": 400})).course
    assert course.immunised[:5, 0] == pytest.approx([0, 400 / 1000, 400 / 600, 1, 1])


def test_scenarios_scale_the_nominal_parameters():
    worse = {"name": "worse", "weight": 3, "transmission": 2, "effects": 0.5, "infected": 2}
    course = towns(scenarios=[{"name": "nominal"}, worse | {"measure_effects": {"masks": 0}}]).course
    assert course.probability.tolist() == [0.25, 0.75]
    assert (course.transmission[1, 0], course.effect[1, 0].tolist()) == (2, [0, 0.1])
    assert (course.infected[1, 0], course.susceptible[1, 0]) == pytest.approx((0.2, 0.8))


def test_the_first_day_is_the_one_worked_out_by_hand():
    instance = towns(
        transmission=pd.DataFrame({"day": [1], "factor": 2}),
        adherence=pd.DataFrame({"day": [1], "district": "A", "factor": 0.5}),
        vaccinations=pd.DataFrame({"day": [1], "district": "A", "people": 100}),
    )
    day = lo.simulate(instance, plan_of(instance, A="200000")).trajectory.set_index(["day", "district"]).loc[1, "A"]
    new = 2 * 0.9 * (0.3 * 0.8 * 0.1 + 0.1 * 0.9 * 0.05)  # h is 0.5 − 0.5 · 0.2 in A, and 0.5 in B
    assert (day["infected"], day["susceptible"]) == pytest.approx((0.8 * 0.1 + new, 0.9 * (0.9 - new)))
