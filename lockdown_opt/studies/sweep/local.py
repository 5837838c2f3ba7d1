"""Running jobs in processes on this machine."""

import os
import time
from collections.abc import Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from threading import Thread

from joblib import Parallel, cpu_count, delayed

from lockdown_opt.studies.sweep.jobs import Answer, Job, run_job

CRASHED = "The worker process died, perhaps for lack of memory."


def run_locally(jobs: Sequence[Job], workers: int | None) -> Iterator[tuple[Job, Answer]]:
    """Each job with its result or its failure, as they finish. By default the workers fill the cores."""
    workers = workers or max(1, cpu_count() // jobs[0].keywords.get("threads", 1))
    waiting = {job.name: job for job in jobs}
    while waiting:
        try:
            for name, answer in _in_pool(list(waiting.values()), workers):
                yield waiting.pop(name), answer
        except BrokenProcessPool:
            # A dead process takes the whole pool down. Jobs start in order, so the cause is among the
            # first that are left, and running each of those alone shows which it is.
            for job in list(waiting.values())[:workers]:
                try:
                    [(_, answer)] = _in_pool([job], 1)
                except BrokenProcessPool:
                    answer = CRASHED
                yield waiting.pop(job.name), answer


def _in_pool(jobs: Sequence[Job], workers: int) -> Iterator[tuple[str, Answer]]:
    # With n_jobs=1, joblib would run a job in this process, where a crash would end the sweep.
    pool = Parallel(
        n_jobs=max(2, min(workers, len(jobs))),
        backend="loky",
        pre_dispatch=workers,
        batch_size=1,
        max_nbytes=None,
        return_as="generator_unordered",
        initializer=_end_with,
        initargs=(os.getpid(),),
    )
    return pool(delayed(_work)(job) for job in jobs)


def _work(job: Job) -> tuple[str, Answer]:
    return job.name, run_job(job)


def _end_with(parent: int) -> None:
    """The workers of a killed sweep would otherwise go on solving, and slow down the one that resumes it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.name == "posix":  # where an orphan gets a new parent
        Thread(target=watch, daemon=True).start()
