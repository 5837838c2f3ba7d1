"""`lockdown-opt new`."""

from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(new)


def new(folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where the instance is to be.")]) -> None:
    """Start an instance from a commented template."""
    from lockdown_opt.cli.display import say
    from lockdown_opt.files.instances import TEMPLATE, copy_instance

    say(f"Written to {folder}: {', '.join(copy_instance(TEMPLATE, folder))}")
    say(f"Enter your figures there, then run: lockdown-opt check {folder}")
