from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from lockdown_opt import Plan, Result, simulate, solve
from lockdown_opt.report.additions import completed
from lockdown_opt.report.comparison import limit_views, policies
from lockdown_opt.report.opening import opening
from lockdown_opt.report.scores import better_baselines, verdict
from tests.report.samples import staged, towns


def opened(result):
    outcomes = policies(result)
    return opening(result, outcomes, list(limit_views(result.instance, outcomes)))


def test_the_recommendation_names_measures_places_and_dates():
    text = opened(staged(towns(horizon={"start_date": "2020-10-31"})))
    assert (text.heading, text.lead) == ("Recommendation", "From 1 Nov 2020, impose event ban in all 4 districts.")
    assert text.steps[:2] == [
        ("School closure", "In Duisburg from 3 Nov to 4 Nov 2020."),
        ("Event ban", "In all 4 districts from 1 Nov to 5 Nov 2020."),
    ]
    assert "no permitted plan is more than 2% cheaper" in text.proven[0]
    assert "assume event ban at full strength" in text.steps[2][1]


def test_a_plan_that_starts_late_or_never_says_so():
    instance = towns()
    active = Plan.none(instance).active.copy()
    assert opened(simulate(instance, "none")).lead == "Impose no measures from day 1 to day 6."
    active[3:, 1:, 0] = True
    late = opened(simulate(instance, Plan.from_arrays(instance, active)))
    assert late.lead == "Wait until day 4, then impose school closure everywhere except Duisburg."
    assert late.steps[1] == ("Event ban", "Not used on the planned days.")
    banned = instance.replace(rules={"in_force": [{"measure": "event_ban"}]})
    assert opened(simulate(banned, Plan.from_arrays(banned, active))).lead.startswith("Lift all measures until day 4")


def test_many_different_runs_are_summed_up():
    instance = towns()
    active = (np.arange(6)[:, None] < np.arange(2, 6))[..., None]
    assert opened(simulate(instance, Plan.from_arrays(instance, active))).steps[0][1] == (
        "Starts on day 1 in all 4 districts. Where it is used, it is in force for 4 days on average. "
        "Its last day anywhere is day 5."
    )


def test_nothing_is_called_proven_without_a_bound():
    assert "nothing is proven" in opened(staged(towns(), lower_bound=None)).proven[0]
    given = opened(simulate(towns(), "all"))
    assert given.heading == "The plan examined"
    assert "not optimised" in given.proven[0]


def test_what_the_proof_means_for_a_compliance_aware_plan_is_said_at_the_top():
    result = staged(towns(), details={"compliance": {"model": "fatigue"}}, message="The bound is for this adherence.")
    assert opened(result).cautions[0] == result.message


def test_a_plan_that_breaks_limits_and_rules_is_not_recommended():
    text = opened(staged(towns(limits={"capacity": [{"share": 0.1, "beds": 20}]}, rules={"min_on_days": 3})))
    assert text.lead.startswith("Do not enact")
    assert text.breaches[0].startswith("Occupied hospital beds: ")
    assert "on day 6 in Mülheim, against a limit of 20." in text.breaches[0]
    assert "rules.min_on_days" in text.breaches[1]
    assert text.proven == ["Nothing: the plan is not among those permitted."]


def test_a_limit_that_is_kept_on_its_days_and_exceeded_in_the_tail_is_pointed_out():
    cap = float(staged(towns()).outcome.totals["deaths"][:6].max())
    text = opened(staged(towns(limits={"deaths_per_day": cap})))
    assert not text.breaches
    assert "exceeds them there. Deaths a day:" in text.cautions[0]
    assert "still rising on day 10" in text.cautions[1]


def test_the_limits_that_are_kept_are_named():
    proven = opened(staged(towns(limits={"total_deaths": 5000}))).proven
    assert "keeps each limit on the days it covers. At most 5,000 deaths in all." in proven[1]


def test_the_scorecard_is_summed_up_within_each_model():
    scorecard = pd.DataFrame(
        {
            "policy": ["plan", "none"] * 3,
            "model": ["sird", "sird", "seirhcd", "seirhcd", "fatigue", "fatigue"],
            "deaths": [1, 100, 5, 10, 200, 1000],
            "limits_kept": [True, False, True, False, False, False],
        }
    )
    text = verdict(completed("scorecard", scorecard))
    assert text.endswith(
        "200 deaths (in each model, 20% to 50% of those with no measures), and breaks a limit in “People grow tired”."
    )


def test_only_a_proof_rules_out_every_plan():
    instance = towns(limits={"deaths_per_day": 0.1})
    proven, unknown = (opened(Result(instance, None, status)) for status in ("infeasible", "unknown"))
    assert "This is proven" in proven.lead
    assert "not ruled out" in unknown.paragraphs[0]
    assert proven.breaches[0].startswith("Deaths a day")


def test_the_range_of_a_fit_and_its_error_stand_beside_the_deaths_and_apart_from_the_proof():
    scenarios = [{"name": "slow", "transmission": 0.5}, {"name": "fast", "transmission": 1.5}]
    fit = {"scenarios": scenarios, "forecast_error": 0.32, "naive_error": 0.41, "forecast_weeks": 8}
    result = staged(towns(uncertainty=fit, costs={"currency": "€", "placeholder": True}))
    low, high = (simulate(towns(scenarios=[one]), result.plan).deaths for one in scenarios)
    text = opened(result)
    assert text.figures[0][2] == f"could be {low:.3g} to {high:.3g}"
    assert text.figures[2][1] == f"€{result.outcome.measure_cost:,.0f}"
    assert "placeholders" in text.assumed[0]
    assert "by 32%; repeating the week before missed by 41%" in text.assumed[2]
    assert not any("placeholder" in sentence for sentence in opened(staged(towns())).assumed)


def test_a_plan_that_lifts_because_the_horizon_ends_is_told_what_to_set():
    instance = towns()
    plan = Plan.from_arrays(instance, (np.arange(6) < 3)[:, None, None])
    given = simulate(instance, plan)
    assert "only because the horizon ends" not in " ".join(opened(given).cautions)
    assert (
        "set rules.hold_tail = true and costs.infected_at_end = " in opened(replace(given, method="auto")).cautions[1]
    )


def test_a_schedule_that_changes_between_decision_days_is_scored_with_a_note():
    text = opened(staged(towns(horizon={"decision_interval": 3}), method="simulate", lower_bound=None))
    assert not text.alarming
    assert text.lead.startswith("From day 1")
    assert "changes between the instance's decision days" in text.cautions[0]


def test_a_baseline_is_better_only_with_both_fewer_deaths_and_a_lower_loss():
    scorecard = pd.DataFrame(
        {
            "policy": ["plan", "all", "threshold"] * 2,
            "model": ["seirhcd"] * 3 + ["fatigue"] * 3,
            "deaths": [10, 5, 9, 10, 5, 11],
            "economic_loss": [10, 20, 9, 10, 20, 9],
        }
    )
    [sentence] = better_baselines(completed("scorecard", scorecard))
    assert sentence.startswith("In the model “People resent rules”, a simple threshold rule does better")


def test_a_quota_broken_between_decision_days_is_still_found():
    quota = {"measure": "school_closure", "share": 0.05}
    text = opened(staged(towns(horizon={"decision_interval": 6}, rules={"quotas": [quota]}), method="simulate"))
    assert text.lead.startswith("Do not enact")
    assert "rules.quotas[1]" in text.breaches[0]


def test_extra_constraints_qualify_the_proof():
    def extend(model):
        model.never = pyo.Constraint(expr=model.in_force["05112", 1, "event_ban"] <= 0)

    assert "further constraints" in opened(solve(towns(), extend=extend, gap=0.2)).proven[1]
