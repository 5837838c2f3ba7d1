"""How long `replay` takes, and what planning for non-compliance changes.

    python benchmarks/replay.py               the whole command, on 4 and on 400 districts
    python benchmarks/replay.py compliance    the naive and the compliance-aware plans on nrw53-capped

The German instances are read from $LOCKDOWN_OPT_REFERENCE_DATA/instances. Without them, the first part
uses a generated network, and the second cannot run.
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

import lockdown_opt as lo
from lockdown_opt.networks.generate import generate
from lockdown_opt.replay.breaches import limit_values
from lockdown_opt.replay.catalog import find_model
from lockdown_opt.replay.interface import Sampling
from lockdown_opt.replay.matching import Match
from lockdown_opt.replay.policies import FixedPlan
from lockdown_opt.studies.compliance import MODELS, solve_with_compliance

COMMAND = [sys.executable, "-c", "from lockdown_opt.cli import main; raise SystemExit(main())"]
TIME_LIMIT = 60


def speed(instances: Path | None) -> None:
    large = [lo.load(instances / name) for name in ("de400-weekly", "de400-daily")] if instances else [generate(400)]
    cases = [(lo.load("nrw4-essen"), 10), (lo.load("nrw4-weekly"), 10), *((instance, 60) for instance in large)]
    _replay(cases[0][0])  # fills the cache of compiled code
    print("| Instance | Districts | Days | Seconds | CPU seconds | Target |\n| --- | --- | --- | --- | --- | --- |")
    for instance, target in cases:
        wall, cpu = _replay(instance)
        size = f"{len(instance.ids)} | {instance.horizon.total_days}"
        print(f"| {instance.name} | {size} | {wall:.1f} | {cpu:.1f} | {target} |", flush=True)


def _replay(instance: lo.Instance) -> tuple[float, float]:
    """Wall and CPU seconds of the whole process. They do not depend on the plan."""
    with tempfile.TemporaryDirectory() as folder:
        lo.save(lo.simulate(instance, "all"), folder)
        started, used = perf_counter(), _children_cpu()
        subprocess.run([*COMMAND, "replay", folder], check=True, capture_output=True)
        return perf_counter() - started, _children_cpu() - used


def _children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def compliance(instance: lo.Instance) -> None:
    naive = lo.solve(instance, time_limit=TIME_LIMIT)
    print("| Replayed in | Plan | Cost of measures | Deaths | Most deaths a day | Mean compliance | Cap |")
    print("| --- " * 7 + "|")
    _print_row(instance, "sird", "naive", naive.plan)
    for model in MODELS:
        aware = solve_with_compliance(instance, model, time_limit=TIME_LIMIT)
        print(f"{model}: {aware!r}, {aware.details}. {aware.message}", file=sys.stderr)
        for label, plan in (("naive", naive.plan), ("aware", aware.plan), ("all measures", lo.Plan.all(instance))):
            if plan:
                _print_row(instance, model, label, plan)


def _print_row(instance: lo.Instance, name: str, label: str, plan: lo.Plan) -> None:
    model, row = find_model(name), lo.replay(instance, plan, models=[name]).iloc[0]
    match = Match(instance)
    (run,) = model.replay(match, FixedPlan(instance, plan), model.behaviour(), Sampling())
    most = limit_values(match, run).max()  # the cap is this instance's only limit
    cap = "kept" if row.limits_kept else f"broken from day {row.broken_from_day}"
    figures = f"{row.measure_cost / 1e6:,.0f} M | {row.deaths:,.0f} | {most:,.1f} | {row.compliance:.2f}"
    print(f"| {name} | {label} | {figures} | {cap} |", flush=True)


if __name__ == "__main__":
    reference = os.environ.get("LOCKDOWN_OPT_REFERENCE_DATA")
    folder = Path(reference, "instances") if reference else None
    if sys.argv[1:] != ["compliance"]:
        speed(folder)
    elif folder:
        compliance(lo.load(folder / "nrw53-capped"))
    else:
        sys.exit("Set LOCKDOWN_OPT_REFERENCE_DATA to the folder with instances/nrw53-capped.")
