import numpy as np
import pandas as pd
import pytest

import lockdown_opt as lo
from lockdown_opt.problem.size import size_problems
from tests.problem.towns import measures, parts, problems, towns

DISTRICTS, CONTACTS = parts()["districts"], parts()["contacts"]
FIXED = {"measure": "masks", "active": True}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"disease": {"fatalty": 0.1}}, "disease.fatalty: unknown key; did you mean 'fatality'?"),
        ({"limit": {}}, "limit: unknown key; did you mean 'limits'?"),
        ({"measures": measures({"efect": 1})}, "measures[1].efect: unknown key; did you mean 'effect'?"),
        ({"disease": {"recovery_rate": 0}}, "disease.recovery_rate: must be greater than 0, but is 0"),
        ({"disease": {"fatality": True}}, "disease.fatality: must be a number, not true or false"),
        ({"costs": {"infected_per_day": np.nan}}, "costs.infected_per_day: must be a finite number"),
        ({"horizon": {"planned_days": 9}}, "horizon: planned_days (9) is above total_days (8)"),
        ({"measures": []}, "measures: must have at least 1 item"),
        ({"measures": measures({"effect": 0.6})}, "measures[1].effect: must be less than or equal to 0.5"),
        ({"measures": measures({"name": "curfew"})}, "measures: the name 'curfew' is repeated"),
        ({"measures": measures({"requires": "curfue"})}, "measures[1].requires: there is no measure 'curfue'; did"),
        ({"limits": {"capacity": [{"share": 0.1}]}}, "limits.capacity[1]: give exactly one of beds"),
        ({"limits": {"capacity": [{"share": 0.1, "beds_column": "icu"}]}}, "limits.capacity[1].beds_column: the"),
        ({"rules": {"group_by": "state"}}, "rules.group_by: the district table has no column 'state'"),
        ({"rules": {"fixed": [FIXED | {"districts": ["D"]}]}}, "rules.fixed[1].districts: D not in the district"),
        ({"rules": {"fixed": [FIXED | {"first_day": 7}]}}, "rules.fixed[1].first_day: day 7 is after the planned"),
        ({"rules": {"fixed": [FIXED, FIXED | {"active": False}]}}, "rules.fixed[1] and rules.fixed[2] contradict"),
        ({"scenarios": [{"name": "s", "infected": 11}]}, "scenarios[1].infected: 11 puts the infected above"),
        ({"districts": DISTRICTS.drop(columns="infected")}, "districts: add the column infected (found: id, pop"),
        ({"districts": pd.concat([DISTRICTS, DISTRICTS[:1]])}, "districts, row 0: id 'A' repeats an earlier row"),
        ({"districts": DISTRICTS.assign(population=[1, 0, 1])}, "districts, row 1: population '0' is out of range"),
        ({"districts": DISTRICTS.assign(infected=[0, np.nan, 0])}, "districts, row 1: infected 'nan' is not a finite"),
        ({"districts": DISTRICTS.assign(susceptible=1)}, "districts, rows 0, 1: susceptible, infected '1.0, 0.1'"),
        ({"contacts": CONTACTS.replace(0.3, -0.3)}, "contacts, row 0: rate '-0.3' is out of range"),
        ({"contacts": CONTACTS.assign(source=list("ABABD"))}, "contacts, row 4: source 'D' is not in districts"),
        ({"contacts": CONTACTS.assign(source=list("AAABC"))}, "contacts, row 1: district, source 'A, A' repeats"),
        ({"contacts": CONTACTS.replace(0.3, 30)}, "contacts: without measures, the force of infection"),
        ({"transmission": pd.DataFrame({"day": [1.5], "factor": 1})}, "transmission, row 0: day '1.5' must be a whole"),
    ],
)
def test_each_fault_gives_one_message_with_its_place(change, message):
    (problem,) = problems(**change)
    assert problem.startswith(message)


def test_faults_in_the_settings_and_in_several_tables_come_together():
    found = problems(
        disease={"fatality": 2}, districts=DISTRICTS.assign(infected=2), contacts=CONTACTS.assign(rate="much")
    )
    assert [problem.split(":")[0].split(",")[0] for problem in found] == ["disease.fatality", "districts", "contacts"]


def test_rates_above_one_are_allowed_while_few_are_infected():
    instance = towns(contacts=CONTACTS.replace(0.3, 1.2), districts=DISTRICTS.assign(infected=1e-6))
    assert instance.contact_matrix[0, 0] == 1.2


def test_size_limits_are_far_above_a_national_instance_and_name_what_is_too_large():
    assert size_problems(4000, 365, 365, 10, 10) == []
    (problem,) = size_problems(20_000, 10, 3000, 1, 1)
    assert "60,000,000 states" in problem


def test_unreadable_days_are_not_also_called_repeats():
    with pytest.raises(lo.InputError) as caught:
        lo.load("nrw4-weekly").replace(transmission=pd.DataFrame({"day": ["first", "second"], "factor": 1}))
    assert len(caught.value.problems) == 1
