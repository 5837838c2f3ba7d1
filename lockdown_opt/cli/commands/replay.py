"""`lockdown-opt replay`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from lockdown_opt.cli import options
from lockdown_opt.cli.commands.model import Runs, assignments
from lockdown_opt.problem.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

MOST_DISTRICTS = 3


def register(app: typer.Typer) -> None:
    app.command()(replay)


def replay(
    folder: options.ResultArgument,
    models: Annotated[
        list[str] | None, typer.Option("--model", metavar="NAME", help="Only this model; may be repeated.")
    ] = None,
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="MODEL.NAME=VALUE", help="Change a parameter; 'model NAME --list' has them."),
    ] = None,
    threshold: Annotated[
        float, typer.Option(metavar="INCIDENCE", help="Of the threshold rule: infections per 100,000 in 7 days.")
    ] = 50.0,
    seed: options.Seed = 0,
    runs: Runs = None,
    out: options.Out = None,
) -> None:
    """Score a plan in the behavioural and economic models, beside three baselines.

    Writes scorecard.csv and scorecard_districts.csv into RESULT.
    """
    from lockdown_opt.cli import display
    from lockdown_opt.files import atomic, load_result
    from lockdown_opt.replay.interface import Sampling
    from lockdown_opt.replay.scorecard import CAVEAT, scorecard

    behaviour = _by_model(assignments(changes))
    with display.compile_notice():
        result = load_result(folder)
        if result.plan is None:
            raise InputError(f"{folder}: holds no plan, as its status is {result.status}; give another result")
        target = out or (folder if folder.is_dir() else folder.parent)
        atomic.check_writable(target)
        names = [name.strip().lower() for given in models or () for name in given.split(",")]
        card = scorecard(
            result.instance,
            result.plan,
            names,
            behaviour,
            threshold,
            Sampling(seed, runs),
            announce=lambda name: display.note(f"Replaying in {name}"),
        )
    tables = {"scorecard.csv": card.table, "scorecard_districts.csv": card.districts}
    atomic.write_files({target / name: atomic.csv_text(table) for name, table in tables.items()})
    rule = f"all measures from an incidence of {threshold:g}"
    display.say(f"{result.instance.name}: the plan beside no measures, all measures, and {rule}")
    for name, rows in card.table.groupby("model", sort=False):
        _print_model(str(name), rows, card.districts.query("model == @name and policy == 'plan'"))
    display.say("\nCompliance is the share of the ordered reduction in contacts that people deliver, from 0 to 1.")
    display.say(CAVEAT)
    display.say(f"Written to {target / 'scorecard.csv'}, and by district to {target / 'scorecard_districts.csv'}")


def _by_model(changes: dict[str, str]) -> dict[str, dict[str, str]]:
    behaviour: dict[str, dict[str, str]] = {}
    for key, value in changes.items():
        model, _, name = key.partition(".")
        if not name:
            raise InputError(f"--set {key}: name the model too, as in --set fatigue.fatigue=0.005")
        behaviour.setdefault(model, {})[name] = value
    return behaviour


def _print_model(name: str, rows: pd.DataFrame, districts: pd.DataFrame) -> None:
    from lockdown_opt.cli.display import say
    from lockdown_opt.cli.summary import amount, print_table
    from lockdown_opt.replay.catalog import find_model

    model, plan = find_model(name), rows.iloc[0]
    say(f"\n{name}: {model.title}", style="bold")
    print_table(
        ["Policy", "Deaths", "Peak load", "Compliance", "Lowest", "Economic loss"],
        (
            [
                row.policy,
                amount(row.deaths),
                amount(row.peak_load),
                f"{row.compliance:.2f}",
                f"{row.compliance_lowest:.2f}",
                amount(row.economic_loss),
            ]
            for row in rows.itertuples()
        ),
        numbers=True,
    )
    say(f"Load is {plan.peak_load_unit}, and loss is in {plan.economic_loss_unit}.")
    if plan.runs > 1:
        ranges = (f"{row.policy} {amount(row.deaths_low)} to {amount(row.deaths_high)}" for row in rows.itertuples())
        say(f"Means of {plan.runs} runs. Deaths in the middle 90 %: {'; '.join(ranges)}.")
    if model.caveat:
        say(model.caveat)
    if plan.compliance_lowest < 1 and len(districts) > 1:
        lowest = districts.nsmallest(MOST_DISTRICTS, "compliance_lowest")
        places = (f"{row.name} ({row.compliance_lowest:.2f})" for row in lowest.itertuples())
        say(f"Under the plan, compliance falls lowest in {', '.join(places)}.")
    if not plan.limits_kept:
        often = f" with a chance of {plan.chance_broken:.0%}, and at worst" if plan.runs > 1 else ""
        say(f"The plan breaks a limit{often}: {plan.breaches}.", style="bold red")
    if others := [row.policy for row in rows.iloc[1:].itertuples() if not row.limits_kept]:
        say(f"Baselines that break a limit: {', '.join(others)}.")
