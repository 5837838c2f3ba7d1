"""Running jobs on a Dask cluster that is already up."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from lockdown_opt.problem.errors import InputError
from lockdown_opt.studies.sweep.jobs import Answer, Job, run_job

CONNECT_SECONDS = 10
_POLL_SECONDS = 2  # how soon a worker that joins gets a job


def run_on_cluster(jobs: Sequence[Job], address: str, notify: Callable[[str], None]) -> Iterator[tuple[Job, Answer]]:
    """Each job with its result or its failure, as they finish. Dask restarts the job of a lost worker."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("scheduler: needs Dask; run pip install 'lockdown-opt[dask]'") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"scheduler: cannot connect to {address} ({error}); give the address that 'dask scheduler' prints"
        ) from None
    with client:
        try:
            yield from _feed(client, deque(jobs), notify)
        except (OSError, CancelledError) as error:
            raise InputError(
                f"scheduler: lost the connection to {address}; finished jobs are saved, so run the sweep again"
            ) from error


def _feed(client: Any, waiting: deque[Job], notify: Callable[[str], None]) -> Iterator[tuple[Job, Answer]]:
    from distributed import KilledWorker, wait

    running: dict[Any, Job] = {}
    had_workers = True
    while waiting or running:
        if client.status != "running":
            raise ConnectionError
        threads = sum(client.nthreads().values())
        if had_workers and not threads:
            notify("The cluster has no workers. Waiting for one; start it with 'dask worker'.")
        had_workers = threads > 0
        # One job for each thread: Dask blames a worker's death on every job that was sent to it.
        while waiting and len(running) < max(1, threads):
            job = waiting.popleft()
            running[client.submit(run_job, job, pure=False)] = job
        with suppress(TimeoutError):
            wait(list(running), timeout=_POLL_SECONDS, return_when="FIRST_COMPLETED")
        for future in [future for future in running if future.done()]:
            try:
                answer = future.result()
            except KilledWorker:
                answer = "Several workers died while they ran this job, perhaps for lack of memory."
            except (OSError, CancelledError):
                raise
            except Exception as error:
                answer = f"The cluster could not run the job: {error}"
            yield running.pop(future), answer
