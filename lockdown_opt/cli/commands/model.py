"""`lockdown-opt model`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

from lockdown_opt.cli import options
from lockdown_opt.problem.errors import InputError

if TYPE_CHECKING:
    from lockdown_opt.replay.interface import Model

RECORD = "model.json"

Runs = Annotated[int | None, typer.Option("--runs", metavar="N", help="The size of a stochastic model's ensemble.")]


def register(app: typer.Typer) -> None:
    app.command()(model)


def model(
    name: Annotated[str | None, typer.Argument(metavar="NAME", help="Without a name, list the models.")] = None,
    changes: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Change a parameter; may be repeated.")
    ] = None,
    show: Annotated[bool, typer.Option("--list", help="List the model's parameters, and do not run it.")] = False,
    seed: options.Seed = 0,
    runs: Runs = None,
    out: options.Out = None,
) -> None:
    """Run one of the papers' models on its own, with the paper's parameters.

    With --out, writes the daily values to trajectory.csv, and the parameters and summary to model.json.
    """
    from lockdown_opt.cli import display
    from lockdown_opt.cli.summary import print_table
    from lockdown_opt.files import atomic
    from lockdown_opt.replay.catalog import all_models, find_model, run_model
    from lockdown_opt.replay.parameters import parse_parameters

    if name is None:
        print_table(["Name", "Model", "Paper"], ([key, one.title, one.source] for key, one in all_models().items()))
        return
    name, values = name.lower(), assignments(changes)
    chosen = find_model(name)
    if show:
        _print_parameters(name, chosen)
        return
    parameters = parse_parameters(chosen.parameters, values, name)
    if out:
        atomic.check_writable(out)
    with display.compile_notice():
        run = run_model(name, values, seed=seed, runs=runs)
    display.say(f"{chosen.title}, after {chosen.source}", style="bold")
    for label, value in run.summary.items():
        display.say(f"{label}: {_text(value)}")
    if out:
        record = {"model": name, "seed": seed, "runs": runs, "parameters": parameters.model_dump(mode="json")}
        tables = {"trajectory": run.trajectory, **run.tables}
        files = {f"{stem}.csv": atomic.csv_text(table) for stem, table in tables.items()}
        if not (out / RECORD).is_file():
            atomic.refuse_to_overwrite(out, files, "model run")
        files[RECORD] = atomic.json_text({**record, "summary": run.summary})
        atomic.write_files({out / file: text for file, text in files.items()})
        display.say(f"Written to {out}")


def assignments(texts: list[str] | None) -> dict[str, str]:
    """The pairs that --set was given."""
    pairs = [text.partition("=") for text in texts or ()]
    if problems := [f"--set {name}: write NAME=VALUE" for name, equals, _ in pairs if not equals]:
        raise InputError(problems)
    return {name.strip(): value.strip() for name, _, value in pairs}


def _print_parameters(name: str, model: Model) -> None:
    from lockdown_opt.cli.display import say
    from lockdown_opt.cli.summary import print_table

    for title, schema in (
        (f"On its own: model {name} --set NAME=VALUE", model.parameters),
        (f"\nMatched to an instance: replay RESULT --set {name}.NAME=VALUE", model.behaviour),
    ):
        if schema.model_fields:
            say(title, style="bold")
            rows = ([key, _text(value), schema.model_fields[key].description or ""] for key, value in schema())
            print_table(["Name", "Default", "Meaning"], rows)


def _text(value: Any) -> str:
    if isinstance(value, tuple | list):
        return ",".join(map(_text, value))
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:.5g}"
    return "" if value is None else str(value)
