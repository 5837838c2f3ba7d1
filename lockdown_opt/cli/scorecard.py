"""The scorecard in the terminal: the verdict first, and then a table for each model."""

from collections.abc import Iterator

import pandas as pd

from lockdown_opt.cli.display import print_table, say
from lockdown_opt.cli.summary import amount
from lockdown_opt.problem.instance import Instance
from lockdown_opt.replay.catalog import find_model
from lockdown_opt.replay.scorecard import CAVEAT, Scorecard
from lockdown_opt.report.scores import better_baselines

OPTIMISERS_MODEL = "sird"
MOST_DISTRICTS = 3


def print_scorecard(instance: Instance, card: Scorecard, threshold: float) -> None:
    limited = len(instance.limit_rows) > 0 or instance.limits.budget is not None
    plan = card.table.query("policy == 'plan'").set_index("model")
    verdict, *details = _on_limits(plan) if limited else ["the instance sets no limit that the plan could break."]
    say(f"{instance.name}: {verdict}", style="bold")
    for sentence in (*details, *_on_deaths(card.table, plan), *better_baselines(card.table), CAVEAT):
        say(sentence)
    say(f"\nThe baselines are no measures, all measures, and all measures from an incidence of {threshold:g}.")
    if (card.table["policy"] == "calendar").any():
        say("The plan is a rule, which reacts in each model. 'calendar' keeps to its dates in the optimiser's model.")
    say("Compliance is the share of the ordered reduction in contacts that people deliver, from 0 to 1.")
    for name, rows in card.table.groupby("model", sort=False):
        _print_model(str(name), rows, card.districts.query("model == @name and policy == 'plan'"), limited)


def _on_limits(plan: pd.DataFrame) -> Iterator[str]:
    broken = plan[~plan.limits_kept]
    behavioural = plan.drop(OPTIMISERS_MODEL, errors="ignore")
    if broken.empty:
        yield f"the plan holds up. It keeps every limit in {', '.join(plan.index)}."
    elif OPTIMISERS_MODEL in broken.index:
        yield "the plan breaks a limit even in the optimiser's own model."
    elif len(behavioural) == 1:
        yield f"the plan does not hold up in the {broken.index[0]} model."
    else:
        yield f"the plan does not hold up in {len(broken)} of {len(behavioural)} behavioural models."
    for row in broken.itertuples():
        often = f", with a chance of {row.chance_broken:.0%} and at worst" if row.runs > 1 else ""
        yield f"  In {row.Index}{often}, {row.breaches}."
    if 0 < len(broken) < len(plan):
        yield f"  It keeps every limit in {', '.join(plan.index[plan.limits_kept])}."


def _on_deaths(table: pd.DataFrame, plan: pd.DataFrame) -> Iterator[str]:
    deaths = (f"{amount(value)} in {name}" for name, value in plan.deaths.items())
    yield f"Deaths under the plan: {', '.join(deaths)}."
    if plan.compliance.min() < 0.995:
        weakest = plan.compliance.idxmin()
        yield f"People comply least in {weakest}, where they deliver {plan.compliance.min():.0%} of what it orders."
    without = table.query("policy == 'none'").set_index("model").deaths
    if (without > 0).all() and (saved := 1 - plan.deaths / without).min() >= 0.005:
        span = " to ".join(dict.fromkeys(f"{share:.0%}" for share in (saved.min(), saved.max())))
        yield f"The plan prevents {span} of the deaths that there would be without measures."


def _print_model(name: str, rows: pd.DataFrame, districts: pd.DataFrame, limited: bool) -> None:
    model, plan = find_model(name), rows.iloc[0]
    say(f"\n{name}: {model.title}", style="bold")
    print_table(
        ["Policy", "Deaths", "Peak load", "Compliance", "Lowest", "Economic loss", *["Limits"] * limited],
        (
            [
                row.policy,
                amount(row.deaths),
                amount(row.peak_load),
                f"{row.compliance:.2f}",
                f"{row.compliance_lowest:.2f}",
                amount(row.economic_loss),
                *["kept" if row.limits_kept else "broken"] * limited,
            ]
            for row in rows.itertuples()
        ),
        numbers=True,
    )
    say(f"Load is {plan.peak_load_unit}, and loss is in {plan.economic_loss_unit}.")
    if plan.runs > 1:
        ranges = (f"{row.policy} {amount(row.deaths_low)} to {amount(row.deaths_high)}" for row in rows.itertuples())
        say(f"Means of {plan.runs} runs. Deaths in the middle 90 %: {'; '.join(ranges)}.")
    if plan.caveat:
        say(plan.caveat)
    if plan.compliance_lowest < 0.995 and len(districts) > 1:
        lowest = districts.nsmallest(MOST_DISTRICTS, "compliance_lowest")
        places = (f"{row.name} ({row.compliance_lowest:.2f})" for row in lowest.itertuples())
        say(f"Under the plan, compliance falls lowest in {', '.join(places)}.")
