"""`lockdown-opt replay`."""

from typing import Annotated

import typer

from lockdown_opt.cli import options
from lockdown_opt.cli.commands.model import Runs, assignments
from lockdown_opt.problem.errors import InputError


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
    from lockdown_opt.cli.scorecard import print_scorecard
    from lockdown_opt.files import atomic, load_result
    from lockdown_opt.replay.interface import Sampling
    from lockdown_opt.replay.scorecard import scorecard
    from lockdown_opt.triggers.rule import rule_of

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
            rule_of(result) or result.plan,
            names,
            behaviour,
            threshold,
            Sampling(seed, runs),
            announce=lambda name: display.note(f"Replaying in {name}"),
        )
    tables = {"scorecard.csv": card.table, "scorecard_districts.csv": card.districts}
    atomic.write_files({target / name: atomic.csv_text(table) for name, table in tables.items()})
    print_scorecard(result.instance, card, threshold)
    display.say(f"Written to {target / 'scorecard.csv'}, and by district to {target / 'scorecard_districts.csv'}")


def _by_model(changes: dict[str, str]) -> dict[str, dict[str, str]]:
    behaviour: dict[str, dict[str, str]] = {}
    for key, value in changes.items():
        model, _, name = key.partition(".")
        if not name:
            raise InputError(f"--set {key}: name the model too, as in --set fatigue.fatigue=0.005")
        behaviour.setdefault(model.lower(), {})[name] = value
    return behaviour
