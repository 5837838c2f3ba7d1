"""`lockdown-opt simulate`."""

from collections.abc import Sequence
from typing import Annotated

import typer

from lockdown_opt.cli import options
from lockdown_opt.problem.errors import InputError


def register(app: typer.Typer) -> None:
    app.command()(simulate)


def simulate(
    source: options.InstanceArgument,
    plan: Annotated[str, typer.Option("--plan", metavar="PLAN", help="none, all, a result folder or a schedule file.")],
    tail: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[MEASURE=]SHARE",
            help="The strength, from 0 to 1, of one measure or of all after the planned days. Repeatable.",
        ),
    ] = None,
    out: options.Out = None,
) -> None:
    """Score a given plan, and check its limits and rules."""
    from lockdown_opt.cli import display
    from lockdown_opt.files import instances, results
    from lockdown_opt.problem.score import simulate as simulate_plan

    instance = instances.load(source)
    shares = _shares(tail or (), instance.measure_names)
    if shares and instance.horizon.total_days == instance.horizon.planned_days:
        raise InputError("--tail: the instance has no days after the planned ones; remove the option")
    chosen = results.load_plan(plan, instance, shares)
    with display.compile_notice():
        result = simulate_plan(instance, chosen)
    if out is not None:
        results.save_result(result, out, instances.read_geometry(source))
    display.print_result(result)
    if out is not None:
        display.say(f"Written to {out}")


def _shares(entries: Sequence[str], measures: Sequence[str]) -> dict[str, float]:
    shares: dict[str, float] = {}
    for entry in entries:
        name, _, share = entry.rpartition("=")
        try:
            shares |= dict.fromkeys([name.strip()] if name else measures, float(share.replace(",", ".")))
        except ValueError:
            raise InputError(f"--tail: '{entry}' has no share; write 0.5, or {measures[0]}=0.5") from None
    return shares
