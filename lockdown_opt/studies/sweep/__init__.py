"""Many solves in parallel, on this machine or on a Dask cluster, in a folder that can be resumed."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from inspect import signature
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from lockdown_opt import __version__
from lockdown_opt.files.instances import instance_files, load, read_geometry
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.instance import Instance
from lockdown_opt.solvers.solve import solve
from lockdown_opt.studies.sweep.cluster import run_on_cluster
from lockdown_opt.studies.sweep.jobs import MAX_JOBS, Job, digest, job_name
from lockdown_opt.studies.sweep.ledger import TABLE, Ledger
from lockdown_opt.studies.sweep.local import run_locally

__all__ = ["grid", "sweep"]


def grid(values: Mapping[str, Sequence[Any]], sets: Sequence[Mapping[str, Any]] = ({},)) -> list[dict[str, Any]]:
    """Every combination of the values of some keys, joined to each of `sets`."""
    _check_count(len(sets) * prod(map(len, values.values())))
    return [{**one, **dict(zip(values, chosen, strict=True))} for one in sets for chosen in product(*values.values())]


def sweep(
    instances: Sequence[Instance | str | Path],
    folder: str | Path,
    *,
    sets: Sequence[Mapping[str, Any]] = ({},),
    workers: int | None = None,
    scheduler: str | None = None,
    notify: Callable[[str], None] = lambda _: None,
    **solve_keywords: Any,
) -> pd.DataFrame:
    """Solve each instance with each set of changes, and return the table that is saved as sweep.csv.

    A set maps keys such as "costs.infected_per_day" to values. Jobs run in `workers` local processes,
    or on the Dask cluster at `scheduler`. A job whose result is in `folder` is skipped unless its inputs
    have changed. A job that fails gets the status "failed", and is tried again by the next call.
    `notify` gets a line of progress for each job, and `solve_keywords` go to each solve.
    """
    _check_count(len(instances) * len(sets))
    if workers is not None and (workers < 1 or scheduler is not None):
        raise InputError(f"workers: is {workers}; give 1 or more, or none if a scheduler brings its own")
    call = signature(solve).bind_partial(**{"threads": 1, **solve_keywords})
    call.apply_defaults()  # so that stating a default does not make a finished job look changed
    if call.arguments["threads"] < 1:
        raise InputError(f"threads: is {call.arguments['threads']}; give 1 or more")
    ledger = Ledger(Path(folder))
    jobs, geometry, finished = _enter_jobs([_load(one) for one in instances], sets, dict(call.arguments), ledger)
    ledger.check_input()

    if finished:
        notify(f"{finished:,} jobs are done already, and {len(jobs):,} are left.")
    ledger.write()
    answers = run_locally(jobs, workers) if scheduler is None else run_on_cluster(jobs, scheduler, notify)
    try:
        for count, (job, answer) in enumerate(answers if jobs else (), 1):
            row = ledger.record(job.name, answer, geometry[job.instance])
            ledger.write(now=False)
            notify(f"[{count}/{len(jobs)}] {job.name}: {row['status']}")
    finally:
        ledger.write()
    ledger.check_input()
    return ledger.table


class _Source(NamedTuple):
    name: str
    instance: Instance | InputError
    geometry: bytes | None = None


def _load(source: Instance | str | Path) -> _Source:
    if isinstance(source, Instance):
        return _Source(source.name, source)
    try:
        instance = load(source)
        return _Source(instance.name, instance, read_geometry(source))
    except InputError as error:
        return _Source(Path(source).name, error)


def _enter_jobs(
    sources: Sequence[_Source], sets: Sequence[Mapping[str, Any]], keywords: dict[str, Any], ledger: Ledger
) -> tuple[list[Job], dict[Instance, bytes | None], int]:
    """The jobs to run, each instance's map, and the number of jobs that are done already."""
    jobs, geometry, finished = [], {}, 0
    start = keywords["start"]
    inputs = {**keywords, "progress": None, "start": start and [start.runs.to_numpy().tolist(), start.tail]}
    # Without letter case, which some file systems ignore.
    uses = Counter([TABLE])
    for label, instance, shapes in sources:
        content = "" if isinstance(instance, InputError) else digest(instance_files(instance))
        for changes in sets:
            name = job_name(label, changes)
            uses[name.casefold()] += 1
            name += f"+{uses[name.casefold()]}" * (uses[name.casefold()] > 1)
            if ledger.add(name, label, changes, digest([__version__, content, dict(changes), inputs])):
                finished += 1
                continue
            try:
                if isinstance(instance, InputError):
                    raise instance
                job = Job(name, instance, changes, keywords)
                job.parts()
            except InputError as error:
                ledger.record(name, error)
            else:
                jobs.append(job)
                geometry[instance] = shapes
    return jobs, geometry, finished


def _check_count(jobs: int) -> None:
    if not 0 < jobs <= MAX_JOBS:
        raise InputError(f"the sweep has {jobs:,} jobs; give instances and values for 1 to {MAX_JOBS:,}")
