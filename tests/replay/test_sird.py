import numpy as np
import pytest

from lockdown_opt import Plan
from lockdown_opt.problem.score import evaluate
from lockdown_opt.replay.catalog import run_model
from lockdown_opt.replay.interface import Evidence, Sampling
from lockdown_opt.replay.matching import Match
from lockdown_opt.replay.policies import FixedPlan
from lockdown_opt.replay.sird import MODEL
from tests.small import VARIATIONS, random_instance

BEYOND_THE_PAPER = ("ages", "latent", "imported", "per_death")


@pytest.mark.parametrize("seed", range(5))
def test_the_daily_steps_are_the_exact_simulation(seed):
    instance = random_instance(seed, *VARIATIONS, "end_cost", *(BEYOND_THE_PAPER if seed % 2 else ()))
    random = np.random.default_rng(seed)
    plan = Plan.from_arrays(instance, random.random(Plan.none(instance).active.shape) < 0.5, 0.3)
    exact = evaluate(instance, plan)
    for scenario in range(2):
        (run,) = MODEL.replay(Match(instance, scenario), FixedPlan(instance, plan), MODEL.behaviour(), Sampling())
        assert run.infected == pytest.approx(exact.infected[scenario] * instance.population, rel=1e-12)
        assert run.deaths == pytest.approx(exact.dying[scenario].sum(axis=1), rel=1e-12)
        assert run.economic_loss.sum() == pytest.approx(exact.measure_cost + exact.infection_costs[scenario], rel=1e-12)


def test_the_papers_four_death_figures_are_reproduced_and_its_slip_is_shown():
    findings = MODEL.findings(Evidence())
    assert [(finding.paper, finding.ours, finding.holds) for finding in findings[:5]] == [
        ("2,566", "2,566.6", True),
        ("3,896", "3,896.7", True),
        ("48,034", "48,034.5", True),
        ("63,291", "49,135.9", False),
        ("63,291", "63,291.4", True),
    ]
    assert [finding.ours for finding in findings if finding.verdict == "arranged"] == ["63,291.4"]
    assert [finding.holds for finding in findings if "every measure" in finding.claim] == [False]


def test_the_case_study_runs_with_changed_parameters():
    paper, halved = (run_model("sird", changes).summary["deaths"] for changes in ({}, {"fatality": "0.03"}))
    assert (paper, halved) == pytest.approx((49_135.9, 49_135.9 / 2), abs=0.1)
