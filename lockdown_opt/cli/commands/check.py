"""`lockdown-opt check`."""

import typer

from lockdown_opt.cli import options


def register(app: typer.Typer) -> None:
    app.command()(check)


def check(source: options.InstanceArgument) -> None:
    """Validate an instance and describe it.

    Gives its size, connected parts, R0, limits and rules, and its cost without and with all measures.
    """
    from lockdown_opt.cli.description import print_description
    from lockdown_opt.cli.display import compile_notice
    from lockdown_opt.files import load

    instance = load(source)
    with compile_notice():
        print_description(instance)
