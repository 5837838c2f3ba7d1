import os
import signal
import subprocess
import sys

import pandas as pd
import pytest

import lockdown_opt as lo
from lockdown_opt.studies.sweep import grid, sweep
from lockdown_opt.studies.sweep.jobs import Job, run_job

QUICK = {"iteration_limit": 1, "gap": 0.05, "workers": 1}
PRICES = grid({"costs.infected_per_day": [30, 100, 300]})


def solved_by(*arguments, **keywords):
    """The table of a sweep, and the jobs that it ran."""
    lines = []
    table = sweep(*arguments, notify=lines.append, **{**QUICK, **keywords})
    return table, [line.split()[1].rstrip(":") for line in lines if line.startswith("[")]


def test_keys_reach_sections_list_entries_contacts_and_the_solver():
    instance = lo.load("nrw4-weekly").replace(limits={"budget": 1, "capacity": [{"share": 0.1, "beds": 1}]})
    changes = {"measures.Event Ban.effect": 0.2, "limits.capacity[1].beds": 1e6, "limits.budget": None}
    changed = run_job(Job("job", instance, {**changes, "transmission": 0.5, "seed": 7}, {"iteration_limit": 1}))
    assert changed.instance.measures[2].effect == 0.2
    assert (changed.instance.limits.capacity[0].beds, changed.instance.limits.budget) == (1e6, None)
    assert changed.instance.contact_matrix.sum() == pytest.approx(instance.contact_matrix.sum() / 2)
    assert changed.seed == 7


def test_each_job_is_saved_and_equals_a_solve_of_its_own(tmp_path):
    table, _ = solved_by(["nrw4-weekly", "nrw4-weekly"], tmp_path, sets=PRICES[:2])
    assert table["folder"].nunique() == 4
    for _, row in table.iterrows():
        instance = lo.load("nrw4-weekly").replace(costs={"infected_per_day": row["costs.infected_per_day"]})
        alone = lo.solve(instance, iteration_limit=1, gap=0.05, threads=1)
        assert lo.load_result(tmp_path / row["folder"]).plan == alone.plan
        assert row["objective"] == pytest.approx(alone.objective, rel=1e-12)


def test_a_rerun_solves_only_what_is_new_damaged_or_changed(tmp_path):
    instance = lo.load("nrw4-weekly")
    solved_by([instance], tmp_path, sets=PRICES[:2])
    table, solved = solved_by([instance], tmp_path, sets=PRICES, seed=0)
    names = table["job"].tolist()
    assert solved == names[2:]
    (tmp_path / names[0] / "summary.json").unlink()
    assert solved_by([instance], tmp_path, sets=PRICES)[1] == names[:1]
    grown = instance.replace(districts=instance.districts.assign(population=500_000))
    assert solved_by([grown], tmp_path, sets=PRICES[:1])[1] == names[:1]
    assert solved_by([grown], tmp_path, sets=PRICES[:1], seed=1)[1] == names[:1]


def test_bad_jobs_fail_alone_and_say_why(tmp_path):
    sets = [{"disease.fatality": 7}, {"method": "guess"}, {}]
    table, _ = solved_by(["nrw4-weekly", tmp_path / "missing"], tmp_path, sets=sets)
    assert (table["status"] == "failed").tolist() == [True, True, False, True, True, True]
    for row, cause in ((0, "disease.fatality"), (1, "guess"), (3, "missing")):
        assert cause in table["message"][row]


def test_a_misspelt_key_is_refused_before_anything_is_written(tmp_path):
    with pytest.raises(lo.InputError, match="did you mean 'infected_per_day'"):
        sweep(["nrw4-weekly"], tmp_path, sets=[{"costs.infected_per_dy": 1}])
    assert not list(tmp_path.iterdir())


def test_an_option_that_no_job_accepts_is_bad_input(tmp_path):
    with pytest.raises(lo.InputError, match="method: there is no 'guess'"):
        solved_by(["nrw4-weekly"], tmp_path, sets=PRICES, method="guess")


def test_a_job_that_kills_its_process_does_not_lose_the_others(tmp_path):
    def die_if_dear(now):
        if (now.objective or 0) > 1e12:
            os._exit(1)

    sets = grid({"costs.infected_per_day": [1e9, 30, 300]})
    table, _ = solved_by(["nrw4-weekly"], tmp_path, sets=sets, workers=2, progress=die_if_dear)
    assert (table["status"] == "failed").tolist() == [True, False, False]
    assert "died" in table["message"][0]


KILLED_AFTER_ONE_JOB = f"""
import os, signal, sys
from lockdown_opt.studies.sweep import sweep
sweep(["nrw4-weekly"], sys.argv[1], sets={PRICES}, notify=lambda _: os.kill(os.getpid(), signal.SIGKILL), **{QUICK})
"""


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_a_killed_sweep_leaves_no_worker_and_resumes_to_the_same_table(tmp_path):
    # The captured output ends only when the workers, which inherit it, have ended too.
    command = [sys.executable, "-c", KILLED_AFTER_ONE_JOB, tmp_path / "killed"]
    assert subprocess.run(command, capture_output=True, timeout=200).returncode == -signal.SIGKILL
    resumed, solved = solved_by(["nrw4-weekly"], tmp_path / "killed", sets=PRICES)
    unbroken, _ = solved_by(["nrw4-weekly"], tmp_path / "unbroken", sets=PRICES)
    assert solved == unbroken["job"].tolist()[1:]
    pd.testing.assert_frame_equal(resumed.drop(columns="seconds"), unbroken.drop(columns="seconds"))
