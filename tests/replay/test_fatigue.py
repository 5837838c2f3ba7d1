import numpy as np
import pytest
from scipy.integrate import solve_ivp

from lockdown_opt import InputError, Plan, load
from lockdown_opt.replay.catalog import run_model
from lockdown_opt.replay.fatigue import MODEL, Behaviour, Parameters
from lockdown_opt.replay.fatigue.matched import RESOLVE, course
from lockdown_opt.replay.fatigue.standalone import simulate
from lockdown_opt.replay.interface import Evidence
from lockdown_opt.replay.matching import Match
from lockdown_opt.replay.policies import FixedPlan


@pytest.mark.parametrize(
    ("fatigue", "efficiency", "days", "expected"),
    [
        (0, 1, 1000, []),
        (0.005, 1, 1000, [(384.5, 0.0402), (833.5, 0.0496)]),
        (0.01, 1, 1000, [(220.25, 0.0401), (463, 0.0479), (759, 0.0384)]),
        (0.09, 1, 1000, [(29.75, 0.1578), (109.75, 0.0542)]),
        (0.01, 0.8, 3000, [(31, 0.1064), (1402.5, 0.0180)]),
        (0.01, 0.75, 3000, [(30.75, 0.1389)]),
    ],
)
def test_peaks_match_an_independent_integration(fatigue, efficiency, days, expected):
    _, peaks = simulate(Parameters(fatigue=fatigue, efficiency=efficiency, days=days))
    assert [peak.day for peak in peaks] == pytest.approx([day for day, _ in expected], abs=0.2)
    assert [peak.infectious for peak in peaks] == pytest.approx([height for _, height in expected], abs=6e-5)


def test_the_change_of_variables_solves_the_printed_equations():
    def printed(_, state):
        s, e, i, _, x = state
        infections = 1.1 * (1 - 0.9 * (0.5 * np.tanh(x) + 0.5)) * s * i
        return [-infections, infections - e / 6, e / 6 - i / 8, i / 8, -0.05 + 1.1 * i]

    direct = solve_ivp(printed, (0, 200), [0.95, 0, 0.05, 0, 0.8], t_eval=range(201), rtol=1e-10, atol=1e-14).y
    ours, _ = simulate(Parameters(fatigue=0.05, efficiency=0.9, days=200))
    shares = ours[["susceptible", "exposed", "infectious", "recovered"]].to_numpy()
    assert shares == pytest.approx(direct[:4].T, abs=1e-6)


def test_the_papers_findings_hold_with_the_threshold_at_three_quarters():
    findings = MODEL.findings(Evidence())
    assert all(finding.holds for finding in findings)
    (threshold,) = [finding.ours for finding in findings if finding.paper == "μ = 0.75"]
    assert float(threshold.removeprefix("μ = ")) == pytest.approx(0.75, abs=0.01)


@pytest.mark.parametrize("always", [False, True])
def test_people_tire_only_under_measures_unless_told_otherwise(always):
    instance = load("nrw4-weekly")
    instance = instance.replace(districts=instance.districts.assign(infected=0.0))
    plan = Plan.from_arrays(instance, np.arange(4)[:, None] == 0)
    resolve = course(Match(instance), FixedPlan(instance, plan), Behaviour(tires_without_measures=always)).states[
        RESOLVE
    ]
    assert resolve[10] == pytest.approx([0.7] + [0.7 if always else 0.8] * 3)


def test_bad_parameters_are_listed_together():
    with pytest.raises(InputError) as error:
        run_model("fatigue", {"efficiency": 2, "fatige": 1, "days": "many"})
    assert len(error.value.problems) == 3
    assert "did you mean 'fatigue'?" in str(error.value)
