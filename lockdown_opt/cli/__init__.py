"""The `lockdown-opt` command: parse, call, print."""

import gc
import io
import os
import pkgutil
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from lockdown_opt import __version__
from lockdown_opt.cli import commands
from lockdown_opt.problem.errors import InputError

BAD_INPUT = 2
# In the order of the work, for --help.
GROUPS = {
    "Prepare": ("examples", "new", "generate", "import", "calibrate", "check"),
    "Plan": ("solve", "triggers", "vaccinate", "simulate", "replay", "report", "export"),
    "Study": ("explain", "frontier", "robust", "roll", "sweep"),
    "Papers": ("model", "sectors", "fit-behaviour", "reproduce"),
}


class _GroupedHelp(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """Each command with the whole first paragraph of its help, wrapped and never cut off."""
        width = max(map(len, self.commands), default=0)
        others = sorted(set(self.commands).difference(*GROUPS.values()))
        for title, names in {**GROUPS, "Other": others}.items():
            helps = {name: self.commands[name].help or "" for name in names if name in self.commands}
            if helps:
                with formatter.section(title):
                    formatter.write_dl([(name.ljust(width), text.split("\n\n")[0]) for name, text in helps.items()])


def create_app(command: str | None = None) -> typer.Typer:
    """The application with all commands or, to start faster, with only the one that is about to run."""
    app = typer.Typer(
        cls=_GroupedHelp,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_root)
    modules = {
        module.name.rstrip("_").replace("_", "-"): module.name for module in pkgutil.iter_modules(commands.__path__)
    }
    for name in [command] if command in modules else modules:
        module = import_module(f"{commands.__name__}.{modules[str(name)]}")
        if hasattr(module, "register"):
            module.register(app)
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, by default the process's own, and return its exit code."""
    if arguments is not None:
        return _run(list(arguments))
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a name that the terminal cannot show is no reason to fail
    # The libraries create a million lasting objects, which the collector would scan over and over, and at exit.
    gc.set_threshold(500_000, 20, 20)
    code = _run(sys.argv[1:])
    gc.freeze()
    _leave_solver_behind(code)
    return code


def _leave_solver_behind(code: int) -> None:
    """End the process now if a solver has overrun. Waiting for it would break the time limit, and all is written."""
    watch = sys.modules.get("lockdown_opt.solvers.adapters.watch")
    if watch and watch.solver_is_running():
        try:
            sys.stdout.flush()
            sys.stderr.flush()
        finally:
            os._exit(code)


def _run(arguments: list[str]) -> int:
    try:
        create_app(arguments[0] if arguments else None)(args=arguments, prog_name="lockdown-opt")
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    except KeyboardInterrupt:
        return 130
    except InputError as error:
        return _fail(str(error))
    except OSError as error:
        return _fail(f"{error.filename2 or error.filename}: {error.strerror}" if error.filename else str(error))
    except MemoryError:
        return _fail("out of memory; use fewer districts, days or scenarios")
    return 0


def _fail(message: str) -> int:
    from lockdown_opt.cli.display import note

    note(f"Error: {message}")
    return BAD_INPUT


def _show_version(asked: bool) -> None:
    if asked:
        print(f"lockdown-opt {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Plan epidemic measures by district and day, with a proven optimality gap.

    Try: lockdown-opt solve nrw4-essen

    Exit codes: 0 done, 2 bad input, 3 proven infeasible, 4 no feasible plan found in time.
    """
