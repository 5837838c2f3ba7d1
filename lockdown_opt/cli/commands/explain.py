"""`lockdown-opt explain`."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from lockdown_opt.cli import options
from lockdown_opt.problem.errors import InputError, listing

if TYPE_CHECKING:
    import pandas as pd

    from lockdown_opt.problem.instance import Instance
    from lockdown_opt.problem.result import Outcome, Result

MOST_ROWS = 12
RUNS_SHARE = 0.5  # of the time limit; the uniform plan gets the rest
LEAST_SHARE = 0.25  # of the time limit for either part, however long the files take


def register(app: typer.Typer) -> None:
    app.command()(explain)


def explain(
    folder: options.ResultArgument,
    uniform: Annotated[bool, typer.Option(help="Also solve for the best plan that is the same everywhere.")] = True,
    method: options.Method = "auto",
    time_limit: options.TimeLimit = 30.0,
    gap: options.Gap = 1e-4,
    seed: options.Seed = 0,
    iteration_limit: options.IterationLimit = None,
    threads: options.Threads = 2,
) -> None:
    """Show what each run of a measure buys, and the saving over the best uniform plan.

    Writes RESULT/runs.csv and RESULT/uniform. The time limit covers both, and the runs take at most half
    of it if there is a uniform plan to find. The solver's other options apply to that plan.
    """
    from lockdown_opt.cli import display, studies
    from lockdown_opt.epidemic.compiled import Stopwatch
    from lockdown_opt.files import atomic, instances, results
    from lockdown_opt.studies.explain import run_effects
    from lockdown_opt.studies.uniform import best_uniform

    if not time_limit > 0:
        raise InputError(f"time limit: is {time_limit}; give a number of seconds above 0")
    clock = Stopwatch()
    with display.compile_notice(), clock.listening():
        result = results.load_result(folder)
    table = folder / "runs.csv"
    if (outcome := result.outcome) is None:
        raise InputError(f"{folder}: holds no plan, as its status is {result.status}; give another result")
    if table.is_file() and b"cost_change" not in table.read_bytes():
        raise InputError(f"{table}: was not written by 'explain', which would replace it; rename it")
    if uniform:
        results.check_result_folder(folder / "uniform")
    reading_seconds = clock.seconds

    def seconds_left() -> float:
        """Writing a result takes about as long as reading one."""
        return max(time_limit - clock.seconds - reading_seconds, LEAST_SHARE * time_limit)

    with display.compile_notice(), clock.listening():
        seconds = seconds_left() * (RUNS_SHARE if uniform else 1.0)
        runs = run_effects(
            result.instance, outcome.plan, threads=threads, time_limit=seconds, progress=studies.counter("runs")
        )
    atomic.write_csv(table, runs)
    _print_runs(result.instance, runs)
    display.say(f"Written to {table}")
    if not uniform:
        return

    keywords = studies.solve_keywords(method, seconds_left(), gap, seed, iteration_limit, threads)
    with display.progress("Uniform plan") as progress:
        rival = best_uniform(result.instance, outcome.plan, progress=progress, **keywords)
    saving = None if rival.objective is None else rival.objective - outcome.objective
    rival = replace(rival, details={**rival.details, "compared_with": outcome.objective, "saving": saving})
    results.save_result(rival, folder / "uniform", instances.read_geometry(folder))
    _print_saving(outcome, rival)
    display.say(f"Written to {folder / 'uniform'}")


def _print_runs(instance: Instance, runs: pd.DataFrame) -> None:
    from lockdown_opt.cli.display import say
    from lockdown_opt.cli.summary import amount, print_table

    if runs.empty:
        say(f"{instance.name}: the plan has no measure on the planned days.")
        return
    planned = len(runs)
    runs = runs.dropna(subset="deaths_change")
    say(f"{instance.name}: what changes without each run, the others staying as they are", style="bold")
    names = dict(zip(instance.ids, instance.names, strict=True))
    rows = (
        [
            f"{names[run.district]}, {run.measure}",
            f"{run.first_day}-{run.last_day}",
            "+" * (run.cost_change > 0) + amount(run.cost_change),
            f"{run.deaths_change:+,.1f}",
            "broken" if run.broken else "kept",
        ][: 4 + bool(len(instance.limit_rows))]
        for run in runs.nlargest(MOST_ROWS, "deaths_change").itertuples()
    )
    print_table(
        ["Run", "Days", "Total cost", "Deaths", *["Limits"] * bool(len(instance.limit_rows))], rows, numbers=True
    )
    if len(runs) > MOST_ROWS:
        say(f"... and {len(runs) - MOST_ROWS:,} more runs, which spare fewer deaths.")
    if len(runs) < planned:
        say(
            f"The time was enough for {len(runs):,} of {planned:,} runs, those that matter most. The others have "
            "empty cells; raise --time-limit, or add --no-uniform."
        )


def _print_saving(outcome: Outcome, uniform: Result) -> None:
    from lockdown_opt.cli.display import say
    from lockdown_opt.cli.summary import amount

    say("\nThe same measures in all districts", style="bold")
    if uniform.message:
        say(uniform.message)
    if capped := dict.fromkeys(quota.measure for quota in outcome.instance.rules.quotas if quota.share < 1):
        say(f"A quota keeps {listing(capped)} from being in force everywhere, so a uniform plan has to do without.")
    if (rival := uniform.outcome) is None:
        return
    say(f"The best uniform plan found costs {amount(rival.objective)}, with {rival.deaths:,.1f} deaths.")
    saving = rival.objective - outcome.objective
    share = f" ({abs(saving) / rival.objective:.2%})" if rival.objective else ""
    change = f"saves {amount(saving)}{share}" if saving >= 0 else f"costs {amount(-saving)}{share} more"
    say(f"This plan {change}, with {outcome.deaths:,.1f} deaths.")
    if not outcome.feasible:
        say("It breaks a limit or rule that the uniform plan keeps.")
    elif uniform.lower_bound is not None and uniform.lower_bound > outcome.objective:
        say(f"It is proven to save at least {amount(uniform.lower_bound - outcome.objective)} over every uniform plan.")
