"""Arguments and options that several commands share. Each command sets its own defaults."""

import re
from pathlib import Path
from typing import Annotated

import typer

InstanceArgument = Annotated[
    str, typer.Argument(metavar="INSTANCE", help="A folder, a TOML file or the name of a bundled example.")
]
ResultArgument = Annotated[Path, typer.Argument(metavar="RESULT", help="A folder that solve or simulate wrote.")]

Out = Annotated[Path | None, typer.Option("--out", "-o", metavar="DIR", help="The folder to write to.")]
Method = Annotated[str, typer.Option("--method", metavar="NAME", help="auto, mccormick, fixed-point or minlp.")]
TimeLimit = Annotated[float, typer.Option("--time-limit", metavar="SECONDS", help="Stop after this long.")]
Gap = Annotated[float, typer.Option("--gap", metavar="G", help="Stop at this proven gap; 0.01 is 1 %.")]
Seed = Annotated[int, typer.Option("--seed", metavar="N", help="The seed of the random choices.")]
IterationLimit = Annotated[
    int | None,
    typer.Option("--iteration-limit", metavar="N", help="Stop after this many rounds, which makes a run repeatable."),
]
Threads = Annotated[int, typer.Option("--threads", metavar="N", help="The most threads to use.")]
Solver = Annotated[str | None, typer.Option("--solver", metavar="NAME", help="The Pyomo solver for minlp.")]


def default_folder(instance_name: str, study: str = "") -> Path:
    name = re.sub(r"[^\w.-]+", "-", instance_name).strip(".-")[:100] or "instance"
    return Path("results", f"{name}-{study}" if study else name)
