import os
import subprocess
import sys

import lockdown_opt as lo
from lockdown_opt.files import instances
from tests.cli.running import run


def imported_by(*arguments, folder):
    """The top-level packages that a fresh process has loaded after this command."""
    code = "import sys; from lockdown_opt.cli import main; assert main() == 0; print(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, check=True, cwd=folder)
    return {name.partition(".")[0] for name in done.stderr.decode().split()}


def test_version(capsys):
    assert run(capsys, "--version")[:2] == (0, f"lockdown-opt {lo.__version__}\n")


def test_help_lists_the_commands_and_an_unknown_one_is_bad_input(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    text = run(capsys, "--help").out.split("Prepare:")[1]
    assert [line for line in text.splitlines() if line.endswith(":")] == ["Plan:", "Study:", "Papers:"]
    assert "..." not in text
    assert max(map(len, text.splitlines())) <= 80
    listed = text.split()
    assert {"solve", "simulate", "new", "check", "examples", "import", "replay", "report"} <= set(listed)
    assert run(capsys, "slove").code == 2


def test_help_loads_no_heavy_library(tmp_path):
    assert not imported_by("--help", folder=tmp_path) & {"numpy", "pandas", "pydantic", "numba", "pyomo"}


def test_solve_loads_only_what_it_needs(tmp_path):
    loaded = imported_by("solve", "nrw4-essen", "--iteration-limit", "1", folder=tmp_path)
    assert not loaded & {"pyomo", "matplotlib", "networkx", "openpyxl", "jinja2"}


def test_a_terminal_that_cannot_show_a_name_is_no_reason_to_fail():
    command = [sys.executable, "-m", "lockdown_opt", "simulate", "nrw4-essen", "--plan", "all"]
    done = subprocess.run(command, capture_output=True, check=True, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert b"M?lheim" in done.stdout


def test_an_error_of_the_system_gives_a_message(capsys, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Permission denied", "somewhere")

    monkeypatch.setattr(instances, "copy_instance", refuse)
    assert run(capsys, "new", "somewhere") == (2, "", "Error: somewhere: Permission denied\n")
