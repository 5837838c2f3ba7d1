"""Bundles, and the cache of compiled kernels."""

import copy
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import lockdown_opt
from lockdown_opt.epidemic.bundle import Bundle, Constant
from lockdown_opt.epidemic.compiled import kernel


class Inner(Bundle):
    table: np.ndarray
    count: int


class Outer(Bundle):
    scale: float
    inner: Inner
    flags: np.ndarray


@kernel
def scale_and_read(outer):
    outer.inner.table[1, 2] *= outer.scale
    return outer.inner.table[1, 2] + outer.inner.count + outer.flags[1]


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda bundle: pickle.loads(pickle.dumps(bundle))])
def test_a_kernel_works_on_a_bundles_own_arrays(duplicate):
    outer = Outer(0.5, Inner(np.arange(24.0).reshape(3, 8)[:, ::2], -7), np.array([False, True]))
    assert scale_and_read(outer) == 6 - 7 + 1
    assert scale_and_read(duplicate(outer)) == 3 - 7 + 1
    assert outer.inner.table[1, 2] == 6
    assert scale_and_read(outer._replace(scale=2.0)) == 12 - 7 + 1


def test_each_constant_gets_a_kernel_of_its_own():
    def outer(count):
        return Outer(1.0, Inner(np.zeros((2, 3)), count), np.array([False, False]))

    assert [scale_and_read(outer(count)) for count in (Constant(1), Constant(2), 3)] == [1, 2, 3]


def run_kernel(folder, limit, prelude=""):
    """In a new process, run a kernel that reads a constant of another module."""
    (folder / "constants.py").write_text(f"LIMIT = {limit}\n")
    if not (folder / "user.py").exists():
        (folder / "user.py").write_text(
            "from constants import LIMIT\n"
            "from lockdown_opt.epidemic.compiled import kernel, part\n"
            "@kernel\ndef limit():\n    return LIMIT\n"
            "@part\ndef relay():\n    return limit()\n"
            "@kernel\ndef read():\n    return relay()\n"
        )
    script = f"{prelude}\nimport user\nfrom lockdown_opt.cli.display import compile_notice\n"
    script += "with compile_notice(): print(user.read())"
    environment = {**os.environ, "PYTHONPATH": str(Path(lockdown_opt.__file__).parents[1])}
    command = [sys.executable, "-B", "-c", script]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=True)


def test_a_changed_constant_in_another_module_renews_the_cache(tmp_path):
    runs = [run_kernel(tmp_path, limit) for limit in (1.5, 1.5, 2.5)]
    assert [float(run.stdout) for run in runs] == [1.5, 1.5, 2.5]
    assert ["Compiling" in run.stderr for run in runs] == [True, False, True]


def test_a_cached_kernel_finds_a_callee_that_was_compiled_anew(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    run_kernel(tmp_path, 1.5)
    next(tmp_path.rglob("user.limit*.nbi")).unlink()
    run = run_kernel(tmp_path, 1.5, "import numba; numba.njit(lambda: 0)()")  # which shifts the symbols' numbers
    assert float(run.stdout) == 1.5
    assert "Compiling" in run.stderr


def test_without_a_writable_folder_kernels_still_run_and_the_user_is_told(tmp_path):
    read_only = (
        "from numba.core import caching\n"
        "def refuse(_): raise PermissionError\n"
        "caching._CacheLocator.ensure_cache_path = refuse"
    )
    run = run_kernel(tmp_path, 1.5, read_only)
    assert float(run.stdout) == 1.5
    assert "NUMBA_CACHE_DIR" in run.stderr
