import numpy as np
import pandas as pd

from lockdown_opt import Plan, Result, simulate
from lockdown_opt.report.additions import completed
from lockdown_opt.report.comparison import limit_views, policies
from lockdown_opt.report.opening import opening
from lockdown_opt.report.scores import verdict
from tests.report.samples import staged, towns


def opened(result):
    outcomes = policies(result)
    return opening(result, outcomes, list(limit_views(result.instance, outcomes)))


def test_the_recommendation_names_measures_places_and_dates():
    text = opened(staged(towns(horizon={"start_date": "2020-10-31"})))
    assert (text.heading, text.lead) == ("Recommendation", "From 1 Nov 2020, impose event ban in all 4 districts.")
    assert text.steps == [
        ("School closure", "In Duisburg from 3 Nov to 4 Nov 2020."),
        ("Event ban", "In all 4 districts from 1 Nov to 5 Nov 2020."),
    ]
    assert "no permitted plan is more than 2% cheaper" in text.paragraphs[-1]
    assert "assume event ban at full strength" in text.cautions[0]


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
    assert "nothing is proven" in opened(staged(towns(), lower_bound=None)).paragraphs[-1]
    given = opened(simulate(towns(), "all"))
    assert given.heading == "The plan examined"
    assert "not optimised" in given.paragraphs[-1]


def test_what_the_proof_means_for_a_compliance_aware_plan_is_said_at_the_top():
    result = staged(towns(), details={"compliance": {"model": "fatigue"}}, message="The bound is for this adherence.")
    assert opened(result).cautions[0] == result.message


def test_a_plan_that_breaks_limits_and_rules_is_not_recommended():
    text = opened(staged(towns(limits={"capacity": [{"share": 0.1, "beds": 20}]}, rules={"min_on_days": 3})))
    assert text.lead.startswith("Do not enact")
    assert text.breaches[0].startswith("Occupied hospital beds: ")
    assert "on day 6 in Mülheim, against a limit of 20." in text.breaches[0]
    assert "rules.min_on_days" in text.breaches[1]
    assert "proven" not in " ".join(text.paragraphs)


def test_a_limit_that_is_kept_on_its_days_and_exceeded_in_the_tail_is_pointed_out():
    cap = float(staged(towns()).outcome.totals["deaths"][:6].max())
    text = opened(staged(towns(limits={"deaths_per_day": cap})))
    assert not text.breaches
    assert "exceeds them there. Deaths a day:" in text.cautions[1]
    assert "still rising on day 10" in text.cautions[2]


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
        "200 deaths (in each model, 20% to 50% of those with no measures), and breaks a limit in Fatigue."
    )


def test_only_a_proof_rules_out_every_plan():
    instance = towns(limits={"deaths_per_day": 0.1})
    proven, unknown = (opened(Result(instance, None, status)) for status in ("infeasible", "unknown"))
    assert "This is proven" in proven.lead
    assert "not ruled out" in unknown.paragraphs[0]
    assert proven.breaches[0].startswith("Deaths a day")
