"""A process may end while a solver that overran its time limit is still at work."""

import os
import subprocess
import sys
from pathlib import Path

import lockdown_opt

# A market-split problem, which branching cannot finish, on a HiGHS that does not listen.
LEAVE_BEHIND = """
import sys
import numpy as np
from scipy import sparse
from lockdown_opt import cli
from lockdown_opt.formulation.programme import Matrices
from lockdown_opt.problem.tracker import Options, Tracker
from lockdown_opt.solvers.adapters import highs, watch

def leave_behind(overrun):
    watch.GRACE_SECONDS = 0
    highs.Highs._on_iteration = lambda *_: None
    rows = np.random.default_rng(0).integers(100, size=(6, 50)).astype(float)
    half = rows.sum(axis=1) // 2
    matrices = Matrices(
        matrix=sparse.csr_array(rows), row_lower=half, row_upper=half,
        lower=np.zeros(50), upper=np.ones(50), integer=np.ones(50, bool),
    )
    solver = highs.Highs(matrices, tracker := Tracker(None, Options()))
    tracker.options = Options(time_limit=tracker.seconds + 0.3)
    try:
        solver.solve_milp(0, highs.ANY_NODES, share=overrun)
    except watch.OutOfTime:
        print("left behind")
        return 4
"""


def run(ending):
    environment = {**os.environ, "PYTHONPATH": str(Path(lockdown_opt.__file__).parents[1]), "PYTHONUNBUFFERED": ""}
    command = [sys.executable, "-c", LEAVE_BEHIND + ending]
    ended = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    return ended.returncode, ended.stdout, ended.stderr


def test_a_program_waits_for_the_solver_and_ends_cleanly():
    assert run("sys.exit(leave_behind(overrun=5))") == (4, "left behind\n", "")


def test_the_command_does_not_wait_and_keeps_its_output_and_exit_code():
    assert run("cli._run = lambda _: leave_behind(overrun=1e5); sys.exit(cli.main())") == (4, "left behind\n", "")
