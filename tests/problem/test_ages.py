"""What an instance with age groups, a latent stage or quotas accepts, and how it names a fault."""

import pandas as pd
import pytest

import lockdown_opt as lo
from tests.small import random_instance


def aged():
    return random_instance(0, "ages", "latent")


def measure(**keys):
    return {"measures": [{"name": "m", "effect": 0.1, "cost_per_person": 1, **keys}]}


def renamed(instance, old, new):
    return {kind: instance.tables[kind].replace(old, new) for kind in ("age_groups", "age_population", "age_contacts")}


FAULTS = {
    "there is no setting 'wrok'; did you mean 'work'": lambda _: measure(effect={"wrok": 0.1}),
    r"measures\[1\].effect.work: must be less than or equal to 0.5": lambda _: measure(effect={"work": 0.6}),
    "there is no age group '90'": lambda _: measure(age_groups=["90"]),
    "ages.local_settings: there is no setting": lambda _: {"ages": {"local_settings": ["pub"]}},
    "has no row for the age group 0-39 in 00": lambda it: {"age_population": it.tables["age_population"][1:]},
    "the bands 0-45 and 40. overlap": lambda it: renamed(it, "0-39", "0-45") | measure(),
    "add up to more than 1": lambda it: {"age_population": it.tables["age_population"].assign(exposed=0.9)},
    "disease.onset_rate: missing": lambda _: {"disease": {"onset_rate": None}},
    "needs the three tables": lambda _: {"age_contacts": None},
    "no column 'icu'": lambda _: {"limits": {"capacity": [{"share": "icu", "beds": 1}]}},
    "occupied_column needs stay_days": lambda _: {
        "limits": {"capacity": [{"share": 0.1, "beds": 1, "occupied_column": "id"}]}
    },
    r"quotas\[1\].weight: the district table has no column 'gdp'": lambda _: {
        "rules": {"quotas": [{"measure": "m0", "share": 0.5, "weight": "gdp"}]}
    },
    "30 age groups, and the limit is 24": lambda _: {
        "age_groups": pd.DataFrame({"age_group": [f"g{number}" for number in range(30)]})
    },
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_named(message):
    with pytest.raises(lo.InputError, match=message):
        aged().replace(**FAULTS[message](aged()))


def test_an_effect_by_setting_needs_ages():
    with pytest.raises(lo.InputError, match=r"an effect by setting needs \[ages\]"):
        random_instance(0, "plain").replace(**measure(effect={"work": 0.1}))


def test_one_group_in_one_travelling_setting_is_the_papers_model():
    plain = random_instance(3, "plain")
    people = plain.districts.rename(columns={"id": "district"}).assign(age_group="0+")
    same = plain.replace(
        districts=plain.districts[["id"]],
        age_groups=pd.DataFrame({"age_group": ["0+"]}),
        age_population=people,
        age_contacts=pd.DataFrame([{"setting": "any", "age_group": "0+", "source_age_group": "0+", "weight": 1}]),
    )
    assert lo.simulate(same, "all").objective == lo.simulate(plain, "all").objective


def test_a_result_keeps_one_row_a_district_and_day_and_splits_by_age_in_another_file(tmp_path):
    result = lo.simulate(aged(), "none")
    lo.save(result, tmp_path)
    whole, split = (pd.read_csv(tmp_path / name) for name in ("trajectory.csv", "trajectory_by_age.csv"))
    assert len(split) == 2 * len(whole) == 2 * (result.instance.horizon.total_days + 1) * len(result.instance.ids)
    assert split.groupby("age_group")["deaths"].sum().to_dict() == pytest.approx(result.outcome.deaths_by_age)
    assert whole["deaths"].sum() == pytest.approx(result.deaths)


def test_a_scenario_scales_the_recent_infections():
    town = lo.Instance(
        pd.DataFrame({"id": ["a"], "population": [100_000], "infected": [0.0]}),
        pd.DataFrame({"district": ["a"], "source": ["a"], "rate": [0.2]}),
        recent_infections=pd.DataFrame({"day": [0], "district": ["a"], "people": [100]}),
        disease={"recovery_rate": 0.1, "fatality": 0.01},
        horizon={"planned_days": 7, "total_days": 7},
        costs={"infected_per_day": 1},
        limits={"incidence": 200},
        **measure(),
    )
    assert lo.solve(town).status == "optimal"
    assert lo.solve(town.replace(scenarios=[{"name": "unreported", "infected": 3}])).status == "infeasible"


def test_a_quota_counts_people_or_a_column_and_caps_the_tail():
    instance = lo.load("nrw4-weekly")
    first = instance.ids[0]
    districts = instance.districts.assign(gdp=[7, 1, 1, 1])
    quota = {"measure": "event_ban", "share": 0.6}
    rows = pd.DataFrame({"day": range(8, 15), "district": first, "measure": "event_ban"})

    def broken(tail, **keys):
        ruled = instance.replace(districts=districts, rules={"quotas": [quota | keys]})
        return [each.message for each in lo.simulate(ruled, lo.Plan.from_schedule(ruled, rows, tail)).violations]

    assert broken({"event_ban": 0.6}) == []
    assert broken({}, weight="gdp") == [
        "rules.quotas[1]: event_ban covers 70.00% of the gdp on day 8; the limit is 60.00%"
    ]
    assert "100.00% of the people" in broken({}, districts=[first])[0]
    assert "in the tail" in broken({"event_ban": 0.61})[0]
