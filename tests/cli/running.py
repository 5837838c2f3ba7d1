"""Running the command inside the test's own process."""

from typing import NamedTuple

from lockdown_opt.cli import main


class Run(NamedTuple):
    code: int
    out: str
    err: str


def run(capsys, *arguments):
    return Run(main([str(argument) for argument in arguments]), *capsys.readouterr())
