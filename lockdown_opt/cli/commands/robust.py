"""`lockdown-opt robust`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lockdown_opt.cli import options
from lockdown_opt.problem.errors import InputError

if TYPE_CHECKING:
    from lockdown_opt.studies.robust import Robustness


def register(app: typer.Typer) -> None:
    app.command()(robust)


def robust(
    source: options.InstanceArgument,
    out: options.Out = None,
    scenarios: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A TOML file of [[scenarios]] to plan for.")
    ] = None,
    samples: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Plan for this many sampled scenarios.",
            show_default="the instance's or its fit's, or else 10",
        ),
    ] = None,
    r0_spread: Annotated[
        float | None, typer.Option(metavar="S", help="Of sampled R0; 0.1 is about ± 10 %.", show_default="0.05")
    ] = None,
    effect_spread: Annotated[
        float | None, typer.Option(metavar="S", help="Of the measures' sampled effects.", show_default="0.1")
    ] = None,
    infected_spread: Annotated[
        float | None, typer.Option(metavar="S", help="Of the sampled infected on day 0.", show_default="0.2")
    ] = None,
    fresh: Annotated[int, typer.Option(metavar="N", help="Try both plans on this many fresh samples.")] = 200,
    method: options.Method = "auto",
    time_limit: options.TimeLimit = 60.0,
    gap: options.Gap = 1e-3,
    seed: options.Seed = 0,
    iteration_limit: options.IterationLimit = None,
    threads: options.Threads = 2,
) -> None:
    """Find one schedule that keeps the limits in several scenarios, at the lowest expected cost.

    Shows how often it and the nominal plan break a limit on fresh samples. The time limit and the gap
    apply to each of the two solves.
    """
    from lockdown_opt.cli import display, studies
    from lockdown_opt.files import atomic, instances, results
    from lockdown_opt.studies import inputs
    from lockdown_opt.studies.robust import robust as plan_robustly
    from lockdown_opt.studies.sampling import Spread

    spreads = {"transmission": r0_spread, "effects": effect_spread, "infected": infected_spread}
    given = {name: value for name, value in spreads.items() if value is not None}
    if scenarios and (given or samples is not None):
        raise InputError("--scenarios: cannot be combined with --samples or a spread; remove one of them")
    instance, geometry = instances.load(source), instances.read_geometry(source)
    if scenarios:
        instance = inputs.with_scenario_file(instance, scenarios)
    folder = out or options.default_folder(instance.name, "robust")
    results.check_result_folder(folder)
    results.check_result_folder(folder / "nominal")

    keywords = studies.solve_keywords(method, time_limit, gap, seed, iteration_limit, threads)
    with display.progress() as progress:
        spread = Spread(**given) if given else None
        study = plan_robustly(instance, samples=samples, spread=spread, fresh=fresh, progress=progress, **keywords)
    results.save_result(study.robust, folder, geometry)
    results.save_result(study.nominal, folder / "nominal", geometry)
    atomic.write_csv(folder / "robustness.csv", study.summary)
    atomic.write_csv(folder / "robustness_samples.csv", study.trials)
    display.print_result(study.robust)
    _print_trials(study, fresh)
    display.say(f"Written to {folder}")
    raise typer.Exit(display.EXIT_CODES[study.robust.status])


def _print_trials(study: Robustness, fresh: int) -> None:
    from lockdown_opt.cli.display import say
    from lockdown_opt.cli.summary import amount, print_table

    if study.nominal.plan is None:
        say(f"\nThere is no nominal plan to compare with. {study.nominal.message}")
    plans = list(study.summary.itertuples())
    if not plans:
        return
    rows = [
        ["Mean cost", *(amount(plan.mean_objective) for plan in plans)],
        ["Mean deaths", *(f"{plan.mean_deaths:,.1f}" for plan in plans)],
    ]
    limits = [
        ["Breaks a limit", *(f"{plan.broken_share:.1%}" for plan in plans)],
        ["  95 % interval", *(f"{plan.broken_share_low:.1%} to {plan.broken_share_high:.1%}" for plan in plans)],
        ["Highest value / limit", *(amount(plan.worst_load) for plan in plans)],
    ]
    has_limits = len(study.nominal.instance.limit_rows) > 0
    say(f"\nOn {fresh:,} fresh samples", style="bold")
    print_table(["", *(f"{plan.plan.title()} plan" for plan in plans)], limits * has_limits + rows, numbers=True)
    if not has_limits:
        say("The instance has no limit on the epidemic, so none can break.")
