"""What is measured: the targets of the default method, other solvers beside it, and growth with size."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter
from unittest.mock import patch

import numpy as np

import lockdown_opt as lo
from benchmarks.runs import Run, find_instance, run
from lockdown_opt.bound.ascent import Part
from lockdown_opt.bound.cells import Cells
from lockdown_opt.bound.descent import Descent
from lockdown_opt.bound.logconvex import Prover
from lockdown_opt.bundled import INSTANCES
from lockdown_opt.networks.generate import generate
from lockdown_opt.studies.sampling import sample_scenarios

# The gap aimed at, and the seconds allowed. Each run asks for 0.01 %, and so takes its time.
TARGETS = {
    "nrw4-essen": (1e-4, 10),
    "nrw4-weekly": (1e-4, 10),
    "synthetic100": (0.005, 10),
    "synthetic30-ages": (0.05, 20),
    "nrw53-weekly": (0.0005, 10),
    "nrw53-capped": (0.004, 30),
    "de400-weekly": (0.0015, 30),
    "de400-daily": (0.0025, 60),
    "de400-quota": (0.015, 60),
    "nrw53-year": (0.08, 60),
    "nrw53-budget": (0.05, 60),
    "nrw53-full-stop": (0.03, 60),
    "nrw53-incidence": (0.03, 60),
    "nrw53-depletion": (0.04, 60),
    "nrw53-max-days": (0.1, 60),
    "nrw53-eight": (0.08, 60),
    "nrw53-mitigation": (0.15, 60),
    "nrw53-ages": (0.01, 20),
    "de400-ages": (0.015, 60),
    "nrw53-ages-icu": (0.08, 60),
}
COMPARED = ("nrw4-essen", "nrw4-weekly", "nrw53-weekly", "nrw53-capped", "de400-weekly")
PEERS = ("auto", "SCIP", "Ipopt, shooting")
HOSPITAL = {"share": 0.05, "beds_per_100k": 15}
# An instance, what is changed in it, the gap asked for, and the seconds allowed.
VARIANTS = {
    "de400-daily-runs": ("de400-daily", lambda _: {"rules": {"min_on_days": 14, "min_off_days": 7}}, 0.02, 120),
    "nrw53-capped-hospitals": ("nrw53-capped", lambda _: {"limits": {"capacity": [HOSPITAL]}}, 0.03, 60),
    "nrw53-weekly-scenarios": ("nrw53-weekly", lambda base: {"scenarios": sample_scenarios(base, 10)}, 0.03, 120),
}
SIZES = (50, 125, 400, 1000, 2000, 4000)


def targets() -> Iterator[Run]:
    for name, (_, seconds) in TARGETS.items():
        if folder := find_instance(name):
            yield run(folder, "auto", seconds)


def variants() -> Iterator[Run]:
    for name, (base, changes, gap, seconds) in VARIANTS.items():
        if folder := find_instance(base):
            instance = lo.load(folder)
            yield _run_built(instance.replace(name=name, **changes(instance)), gap, seconds)


def peers(time_limit: float) -> Iterator[Run]:
    for name in COMPARED:
        if folder := find_instance(name):
            yield from (run(folder, solver, time_limit) for solver in PEERS)


def first_solve() -> Run:
    """With an empty cache of compiled code."""
    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        return run(INSTANCES / "nrw4-essen", "auto", 120)


def sizes() -> Iterator[tuple[Run, int, float]]:
    """A generated network solved to 2 %, its contacts × days, and the seconds of one step of the bound."""
    for size in SIZES:
        instance = generate(size, contacts=min(50, size - 1)).replace(name=f"generated-{size}")
        yield (
            _run_built(instance, 0.02, 300),
            instance.contact_matrix.nnz * instance.horizon.total_days,
            _step(instance),
        )


def _run_built(instance: lo.Instance, gap: float, seconds: float) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        lo.save(instance, Path(folder, instance.name))
        return run(Path(folder, instance.name), "auto", seconds, "--gap", str(gap))


def _step(instance: lo.Instance, steps: int = 10) -> float:
    cells = Cells(instance)
    whole = Part.whole(cells)
    choices = cells.choices(whole.allowed, whole.tail)
    descent = Descent(Prover(cells).relax(choices, whole.states), np.ones(choices.allowed.shape), whole.warm)
    descent.step()
    started = perf_counter()
    for _ in range(steps):
        descent.step()
    return (perf_counter() - started) / steps
