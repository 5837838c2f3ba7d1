import numpy as np
import pytest

import lockdown_opt as lo
from lockdown_opt.cli import main
from lockdown_opt.studies import compliance
from lockdown_opt.studies.compliance import MODELS, solve_with_compliance
from tests.small import enumerate_optimum, random_instance

QUICK = {"time_limit": 60, "iteration_limit": 2, "gap": 0.01, "threads": 1}


@pytest.fixture(scope="module", autouse=True)
def few_rounds():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compliance, "ROUNDS", 4)
        yield


@pytest.fixture(scope="module")
def capped():
    """Infections are cheap, so only the cap makes anyone act."""
    return lo.load("nrw4-weekly").replace(
        costs={"infected_per_day": 1}, limits={"deaths_per_day": 3, "cover_tail": True}
    )


@pytest.fixture(scope="module", params=MODELS)
def aware(request, capped):
    return request.param, solve_with_compliance(capped, request.param, **QUICK)


def replayed(instance, plan, model):
    return lo.replay(instance, plan, models=[model]).iloc[0]


def test_the_plan_keeps_the_cap_that_the_naive_plan_breaks(capped, aware):
    model, result = aware
    naive = lo.solve(capped, **QUICK)
    assert not replayed(capped, naive.plan, model).limits_kept
    assert replayed(capped, result.plan, model).limits_kept
    assert naive.outcome.measure_cost < result.outcome.measure_cost < lo.simulate(capped, "all").outcome.measure_cost


def test_a_saved_result_is_replayed_without_counting_wear_twice(capped, aware, tmp_path):
    model, result = aware
    reopened = lo.load_result(lo.save(result, tmp_path))
    assert reopened.instance.limits == capped.limits
    assert reopened.instance.course.adherence.min() < 0.95
    deaths = replayed(reopened.instance, reopened.plan, model).deaths
    assert deaths == pytest.approx(replayed(capped, result.plan, model).deaths)
    assert deaths == pytest.approx(reopened.details["compliance"]["deaths_in_replay"])


def test_the_result_says_what_its_figures_refer_to(capped, aware):
    _, result = aware
    assert result.objective == pytest.approx(lo.simulate(result.instance, result.plan).objective)
    assert result.details["compliance"]["objective_without_wear"] == lo.simulate(capped, result.plan).objective
    assert "the bound proves nothing about the model itself" in result.message


@pytest.mark.parametrize(
    ("model", "features"),
    [
        ("fatigue", ()),
        ("seirhcd", ("cap", "adherence")),
        ("fatigue", ("capacity", "min_on")),
        ("seirhcd", ("total_deaths", "scenarios")),
        ("seirhcd", ("incidence",)),
    ],
)
def test_the_bound_holds_for_the_results_instance_and_limits_hold_in_the_replay(model, features):
    instance = random_instance(1, *features)
    result = solve_with_compliance(instance, model, **QUICK)
    assert result.outcome.feasible and replayed(instance, result.plan, model).limits_kept
    assert result.lower_bound <= enumerate_optimum(result.instance).objective * (1 + 1e-9)


def test_it_explains_a_cap_that_fatigue_puts_out_of_reach(capped):
    result = solve_with_compliance(capped, "fatigue", behaviour={"fatigue": 0.1}, **QUICK)
    assert (result.status, result.plan) == ("unknown", None)
    assert "compliance falls to 0." in result.message
    assert "limits.deaths_per_day breaks from day" in result.message


def test_a_cap_that_no_obedient_people_could_keep_is_infeasible(capped):
    result = solve_with_compliance(capped.replace(limits={"deaths_per_day": 0.01}), "seirhcd", **QUICK)
    assert result.status == "infeasible"
    assert "even if everyone complies" in result.message


def test_ctrl_c_keeps_the_best_plan_so_far(capped, monkeypatch):
    def stop(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(compliance, "solve", stop)
    result = solve_with_compliance(capped, "fatigue")
    assert (result.status, result.lower_bound) == ("feasible", None)
    assert result.interrupted
    assert result.message.startswith("Interrupted.")
    assert np.all(result.plan.active)


@pytest.mark.parametrize(
    ("options", "cause"),
    [(["--compliance", "bth"], "use one of seirhcd, fatigue"), (["--compliance", "fatigue", "--gap", "2"], "gap")],
)
def test_bad_options_are_refused(options, cause, tmp_path, capsys):
    assert main(["solve", "nrw4-essen", "-o", str(tmp_path), *options]) == 2
    assert cause in capsys.readouterr().err
