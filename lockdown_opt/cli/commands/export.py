"""`lockdown-opt export`."""

from pathlib import Path
from typing import Annotated

import typer

from lockdown_opt.cli import options
from lockdown_opt.problem.errors import InputError, suggestion

_MODELS = {
    "exact": "exact model",
    "relaxation": "linear relaxation, whose optimum is a lower bound,",
    "compact": "compact relaxation, whose optimum is a lower bound,",
}


def register(app: typer.Typer) -> None:
    app.command()(export)


def export(
    source: options.InstanceArgument,
    out: Annotated[Path, typer.Option("--out", "-o", metavar="FILE", help="Ends in .lp, .mps or .nl.")],
    model: Annotated[
        str | None,
        typer.Option(
            metavar="KIND", help="exact, relaxation or compact.", show_default="exact for NL, else relaxation"
        ),
    ] = None,
    pieces: Annotated[int, typer.Option(metavar="N", help="Pieces per envelope of the relaxation.")] = 1,
) -> None:
    """Write the model as an LP, MPS or NL file for another solver.

    The exact model has nonconvex quadratic rows. The relaxation is linear, and its optimum is a lower bound.
    The compact relaxation has the decisions without the states, and suits hundreds of districts.
    """
    from pyomo.core import Var

    from lockdown_opt.cli import display
    from lockdown_opt.files import atomic, load
    from lockdown_opt.formulation import build_model
    from lockdown_opt.formulation.export import FORMATS, model_files

    if (file_format := out.suffix.lower().lstrip(".")) not in FORMATS:
        raise InputError(f"{out}: the ending chooses the format; let the name end in .lp, .mps or .nl")
    kind = model or ("exact" if file_format == "nl" and pieces == 1 else "relaxation")
    if kind not in _MODELS:
        raise InputError(f"--model: there is no '{kind}'; {suggestion(kind, _MODELS)}")
    instance = load(source)
    atomic.check_writable(out.parent)
    with display.compile_notice():
        built = build_model(instance, relaxation=kind == "relaxation", pieces=pieces, compact=kind == "compact")
    files = model_files(built, out, file_format)
    atomic.write_files(files)
    variables = sum(1 for _ in built.component_data_objects(Var))  # each once, though `in_force` repeats them
    display.say(f"The {_MODELS[kind]} has {variables:,} variables and {built.nconstraints():,} rows.")
    display.say(f"Written to {', '.join(sorted(map(str, files)))}")
