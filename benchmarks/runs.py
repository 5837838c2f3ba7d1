"""One solver on one instance, in a process of its own."""

import json
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from time import perf_counter, sleep

import psutil

from lockdown_opt.bundled import INSTANCES

_SOLVE = [sys.executable, "-m", "lockdown_opt", "solve"]
_IPOPT = [sys.executable, "-m", "benchmarks.ipopt"]
SOLVERS = {
    "auto": _SOLVE,
    "fixed-point": [*_SOLVE, "--method", "fixed-point"],
    "mccormick": [*_SOLVE, "--method", "mccormick"],
    "SCIP": [*_SOLVE, "--method", "minlp"],
    "Ipopt, states": [*_IPOPT, "--form", "states"],
    "Ipopt, shooting": [*_IPOPT, "--form", "shooting"],
}
ALLOCATORS = {
    "vaccinate": [sys.executable, "-m", "lockdown_opt", "vaccinate"],
    "Ipopt": [sys.executable, "-m", "benchmarks.vaccines.shooting"],
}
EXTENDED = {
    f"auto, {example}": [sys.executable, "-m", "benchmarks.pyomo_methods.extended", "--example", example]
    for example in ("neighbours_alike", "declared_weeks")
}
_GRACE = 1.25  # of the time limit: then a run is ended
_MEMORY = 12e9  # bytes: so is one that takes more

REFERENCE = Path(folder) if (folder := os.environ.get("LOCKDOWN_OPT_REFERENCE_DATA")) else None


@dataclass
class Run:
    instance: str
    solver: str
    seconds: float  # of the whole process
    megabytes: float  # its peak resident memory
    ending: str
    objective: float | None = None
    lower_bound: float | None = None
    gap: float | None = None
    history: list[dict] = field(default_factory=list)  # in seconds since the process began
    details: dict = field(default_factory=dict)


def find_instance(name: str) -> Path | None:
    folders = [INSTANCES, *([REFERENCE / "instances"] if REFERENCE else [])]
    return next((folder / name for folder in folders if (folder / name).is_dir()), None)


def run(instance: Path, solver: str, time_limit: float, *options: str) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "result")
        program = (SOLVERS | ALLOCATORS | EXTENDED)[solver]
        command = [*program, str(instance), "--out", str(out), "--time-limit", str(time_limit), *options]
        started, peak, ending = perf_counter(), 0, ""
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        watched = psutil.Process(process.pid)
        while process.poll() is None:
            peak = max(peak, watched.memory_info().rss)
            if peak > _MEMORY or perf_counter() - started > _GRACE * time_limit + 2:
                ending = "out of memory" if peak > _MEMORY else "out of time"
                process.kill()
            sleep(0.01)
        found = Run(instance.name, solver, perf_counter() - started, peak / 1e6, ending)
        if not (out / "summary.json").exists():
            found.ending = ending or ("too large" if process.returncode == 2 else "failed")
            return found
        summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    found.ending = summary["status"] if summary["objective"] is not None else "no plan"
    found.objective, found.lower_bound, found.gap = summary["objective"], summary["lower_bound"], summary["gap"]
    found.details = summary["details"]
    # Start-up and writing are both counted as if they came first, which is the later estimate.
    delay = found.seconds - summary["seconds"]
    found.history = [{**step, "seconds": step["seconds"] + delay} for step in summary["history"]]
    print(f"{found.instance}, {solver}: {found.ending} in {found.seconds:.1f} s", file=sys.stderr, flush=True)
    return found
