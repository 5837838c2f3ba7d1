"""Sweeps on a real Dask scheduler and two worker processes, all on the loopback address."""

import json
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import pandas as pd
import pytest

import lockdown_opt as lo
from lockdown_opt.studies.sweep import cluster, grid, sweep

distributed = pytest.importorskip("distributed")

# Dask serves HTTP even without a dashboard, and on all interfaces unless it is given an address.
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
PATIENCE = 180


def eventually(read):
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        with suppress(OSError, ValueError):
            return read()
        time.sleep(0.05)
    return read()


@pytest.fixture
def dask_cluster(tmp_path):
    """The scheduler's address, and the workers by process id. Each process has a folder of its own."""
    with ExitStack() as stack:

        def start(name, *arguments):
            (tmp_path / name).mkdir()
            process = subprocess.Popen([sys.executable, "-m", "dask", *arguments, *LOOPBACK], cwd=tmp_path / name)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        start("scheduler", "scheduler", "--port", "0", "--scheduler-file", "address.json")
        address = eventually(lambda: json.loads((tmp_path / "scheduler" / "address.json").read_text()))["address"]
        assert address.startswith("tcp://127.0.0.1:")
        options = ["--nthreads", "1", "--no-nanny", "--local-directory", "."]
        workers = [start(f"worker-{number}", "worker", address, *options) for number in (1, 2)]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=PATIENCE)
        yield address, {worker.pid: worker for worker in workers}


def test_a_sweep_that_loses_a_worker_in_mid_job_gives_the_results_of_a_local_one(dask_cluster, tmp_path):
    address, workers = dask_cluster
    victim = tmp_path / "victim"

    def hold_the_first_job(_):
        with suppress(FileExistsError):
            with victim.open("x") as file:
                file.write(str(os.getpid()))
            time.sleep(PATIENCE)

    instances = ["nrw4-weekly", "nrw4-essen"]
    keywords = {"sets": grid({"costs.infected_per_day": [30, 300]}), "iteration_limit": 1}
    with ThreadPoolExecutor(1) as killer:
        killed = killer.submit(lambda: workers[eventually(lambda: int(victim.read_text()))].kill())
        remote = sweep(instances, tmp_path / "remote", scheduler=address, progress=hold_the_first_job, **keywords)
        killed.result()
    local = sweep(instances, tmp_path / "local", workers=1, **keywords)

    assert sorted(worker.poll() is None for worker in workers.values()) == [False, True]
    assert remote["objective"].notna().all()
    pd.testing.assert_frame_equal(remote.drop(columns="seconds"), local.drop(columns="seconds"), check_exact=True)
    for name in local["folder"]:
        assert lo.load_result(tmp_path / "remote" / name).plan == lo.load_result(tmp_path / "local" / name).plan


def test_a_scheduler_that_does_not_answer_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(lo.InputError, match=f"cannot connect to {address}"):
            sweep(["nrw4-weekly"], tmp_path, scheduler=address)
