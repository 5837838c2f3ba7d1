"""`lockdown-opt examples`."""

from pathlib import Path
from typing import Annotated

import typer

from lockdown_opt.problem.errors import InputError, suggestion


def register(app: typer.Typer) -> None:
    app.command()(examples)


def examples(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The example to copy.")] = None,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="DIR", help="Where to copy it.", show_default="NAME")
    ] = None,
) -> None:
    """List the bundled instances, or copy one to change it."""
    from lockdown_opt.bundled import INSTANCES
    from lockdown_opt.cli.display import print_table, say
    from lockdown_opt.files import instances

    names = instances.examples()
    if name is None and out is None:
        rows = []
        for example in names:
            instance = instances.load(INSTANCES / example)
            days = f"{instance.horizon.planned_days} of {instance.horizon.total_days}"
            rows.append([example, f"{len(instance.ids):,}", days, instance.settings.description])
        print_table(["Name", "Districts", "Days planned", "About"], rows)
        say("\nSolve one with 'lockdown-opt solve NAME', or copy it with 'lockdown-opt examples NAME'.")
    elif name in names:
        folder = out or Path(name)
        say(f"Written to {folder}: {', '.join(instances.copy_instance(INSTANCES / name, folder))}")
    else:
        problem = f"there is no example '{name}'" if name else "name the example to copy"
        raise InputError(f"{problem}; {suggestion(name or '', names)}")
