import numpy as np
import pytest

from lockdown_opt import InputError, Plan, load
from lockdown_opt.replay.catalog import run_model
from lockdown_opt.replay.compartments import Stages
from lockdown_opt.replay.interface import Evidence, Sampling
from lockdown_opt.replay.matching import Match
from lockdown_opt.replay.policies import FixedPlan
from lockdown_opt.replay.seirhcd import MODEL, Behaviour, Parameters
from lockdown_opt.replay.seirhcd.equations import illness_cost, output_lost, stringency_cost
from lockdown_opt.replay.seirhcd.matched import matched_disease
from lockdown_opt.replay.seirhcd.standalone import COMPARTMENTS, simulate

UNCONTROLLED = {"activation": (), "release": (), "levels": ()}


def daily(**changes):
    return simulate(Parameters(**changes))[0]


def test_the_seven_compartments_keep_the_population():
    run = daily()
    assert len(COMPARTMENTS) == 7
    assert (run[list(COMPARTMENTS)].max() > 0).all()
    assert run[list(COMPARTMENTS)].sum(axis=1).to_numpy() == pytest.approx(1, abs=1e-9)


def test_a_free_epidemic_has_the_final_size_and_the_fatality_of_its_parameters():
    end = daily(**UNCONTROLLED, waning_rate=0, vaccination_rate=0, days=4000).iloc[-1]
    assert np.log(0.999 / end.susceptible) == pytest.approx(5 * (1 - end.susceptible), rel=1e-4)
    assert end.deceased / (1 - end.susceptible) == pytest.approx(0.21 * 0.12 * 0.33 / (1 - 0.12 * 0.67), rel=1e-4)


def test_vaccination_starts_on_its_day_and_settles_against_waning():
    run = daily(initial_infected=0, vaccination_day=100, days=2000)
    assert run.susceptible[[100, 101]].tolist() == pytest.approx([1, 0.99], abs=1e-4)
    assert run.susceptible.iloc[-1] == pytest.approx(0.0055 / (0.0055 + 0.01), rel=1e-4)


@pytest.mark.parametrize(("sign", "rate"), [("printed", 0.015), ("text", 0.005)])
def test_noncompliance_moves_vaccination_in_either_direction(sign, rate):
    still = {"initial_infected": 0, "waning_rate": 0, "vaccination_day": 0, "days": 50}
    run = daily(**still, initial_noncompliance=0.5, vaccination_sign=sign)
    assert run.susceptible[50] == pytest.approx(np.exp(-50 * rate), rel=1e-5)


def test_levels_begin_at_their_activation_and_end_at_their_lower_release():
    parameters = Parameters(days=2000)
    run, switches = simulate(parameters)
    rising = np.diff(switches.level, prepend=0) > 0
    assert rising.any() and not rising.all()
    crossed = [
        parameters.activation[level - 1] if up else parameters.release[level]
        for level, up in zip(switches.level, rising, strict=True)
    ]
    assert np.interp(switches.day, run.day, run.control_score) == pytest.approx(crossed, rel=2e-3)


def test_a_start_above_the_thresholds_is_met_at_once():
    assert daily(initial_infected=0.2, days=5).level[0] == 3


def test_unobserved_cases_delay_the_measures():
    first = [simulate(Parameters(observed_share=share, days=300))[1].day[0] for share in (1, 0.3)]
    assert first[0] + 10 < first[1]


def test_noncompliance_follows_the_memory_of_excess_stringency():
    """Without infections Φ = 0, and (2) has a closed form for a constant stringency."""
    instance = load("nrw4-weekly")
    instance = instance.replace(districts=instance.districts.assign(infected=0.0))
    (run,) = MODEL.replay(Match(instance), FixedPlan(instance, Plan.all(instance)), Behaviour(), Sampling())
    day = np.arange(len(run.compliance) + 1)
    exact = 0.66**3 * (1 - (0.2 * np.exp(-0.05 * day) - 0.05 * np.exp(-0.2 * day)) / 0.15)
    assert 1 - run.compliance[:, 0] == pytest.approx((exact[1:] + exact[:-1]) / 2, abs=1e-5)


def test_costs_have_the_printed_values_and_count_either_harm_alone():
    paper = Parameters()
    assert (illness_cost(0.3, paper), stringency_cost(0.7, paper)) == pytest.approx((0.124, 0.999), abs=1e-3)
    assert output_lost(np.array([0, 1, 0]), np.array([1, 1, 0]), paper).tolist() == [0, 1, 1]


@pytest.mark.parametrize("fatality", [0, 1e-6, 0.01, 0.06, 0.9, 1])
def test_any_fatality_can_be_matched(fatality):
    assert matched_disease(Stages(1, 0.1, 1, 1), fatality).fatality == pytest.approx(fatality, rel=1e-8)


def test_findings_are_reported_whether_or_not_they_hold():
    holds = {finding.claim: finding.holds for finding in MODEL.findings(Evidence())}
    assert holds["Non-compliance rises with stringency"]
    assert holds["A(0) = 0.1 worsens a mild epidemic"]
    assert holds["In a mild epidemic, the peak comes earlier with larger M"]
    assert holds["70 % ill cost more than a stringency of 0.7"] is False


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"release": "0.2,0.3,0.4"}, "release must be below activation"),
        ({"levels": "0.5"}, "differ in length"),
        ({"levels": "0.3,0.5,0.7"}, "levels must fall"),
        ({"public_weights": "0,0,0,0"}, "not only zeros"),
    ],
)
def test_a_control_unit_that_makes_no_sense_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        run_model("seirhcd", changes)
