import json
import shutil
import subprocess
import sys

import pandas as pd
import pytest

import lockdown_opt as lo
from lockdown_opt.files.results import load_plan, save_result
from lockdown_opt.problem.result import Progress
from tests.files.stored import INSTANCE, RESULT, rewrite


@pytest.fixture(scope="module")
def result():
    instance = lo.load("nrw4-essen")
    plan = lo.Plan.from_arrays(instance, [[True, False, True]] * 3 + [[False, True, True]], [0.25, 1 / 3, 0])
    history = (Progress(0.1, None, 5.0), Progress(0.2, 1e9, 1e8))
    outcome = lo.simulate(instance, plan).outcome
    return lo.Result(instance, outcome, "feasible", 1e8, "auto", 7, 0.25, "Interrupted.", history, {"nodes": [3]}, True)


def names(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}


def test_the_stored_format_1_result_opens():
    result = lo.load_result(RESULT)
    assert (result.status, result.method, result.instance.name) == ("optimal", "auto", "every-feature")
    assert result.objective == pytest.approx(json.loads((RESULT / "summary.json").read_text())["objective"], rel=1e-12)
    assert 0 <= result.gap <= 1e-4
    assert not result.interrupted
    assert result.instance.settings == lo.load(INSTANCE).settings


def test_a_result_reopens_whole_from_its_own_folder(tmp_path, result):
    again = lo.load_result(shutil.move(lo.save(result, tmp_path / "a"), tmp_path / "moved"))
    for field in ("plan", "objective", "status", "lower_bound", "method", "seed", "seconds", "message", "history"):
        assert getattr(again, field) == getattr(result, field)
    assert again.details == {"nodes": [3]}
    assert again.interrupted


def test_the_tables_have_every_combination_and_agree_with_the_summary(tmp_path, result):
    lo.save(result, tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    schedule, trajectory, totals = (pd.read_csv(tmp_path / f"{n}.csv") for n in ("schedule", "trajectory", "totals"))
    assert (list(schedule), len(schedule)) == (["day", "district", "measure", "active"], 7 * 4 * 3)
    assert list(trajectory) == ["day", "district", "susceptible", "infected", "removed", "deaths"]
    assert trajectory["deaths"].sum() == pytest.approx(summary["deaths"])
    people = totals[["susceptible", "infected", "deceased", "recovered"]].sum(axis=1)
    assert people.tolist() == pytest.approx([result.instance.population.sum()] * 17)
    assert summary["infection_cost"] + summary["planned_cost"] + summary["tail_cost"] == pytest.approx(result.objective)
    assert summary["gap"] == pytest.approx(1 - 1e8 / result.objective)


def test_an_independent_checker_accepts_a_saved_instance_and_result(tmp_path, result, reference_data):
    lo.save(result, tmp_path)
    command = [sys.executable, reference_data / "tools" / "check_plan.py", tmp_path / "instance", tmp_path]
    assert json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["faults"] == []


def test_a_result_without_a_plan_clears_the_earlier_one_and_keeps_users_files(tmp_path, result):
    lo.save(result, tmp_path)
    for name in ("scorecard.csv", "report.html", "report.xlsx", "notes.txt", "runs.csv"):
        (tmp_path / name).write_text("mine")
    lo.save(lo.Result(result.instance, None, "infeasible", message="Proven."), tmp_path)
    instance_files = {f"instance/{name}" for name in ("instance.toml", "districts.csv", "contacts.csv")}
    assert names(tmp_path) == {"summary.json", "notes.txt", "runs.csv", *instance_files}
    again = lo.load_result(tmp_path)
    assert (again.status, again.plan, again.message) == ("infeasible", None, "Proven.")
    with pytest.raises(lo.InputError, match="holds no plan"):
        load_plan(tmp_path, result.instance)


def test_what_belongs_to_the_instance_stays_until_the_instance_changes(tmp_path, result):
    save_result(result, tmp_path, geometry=b"{}")
    (tmp_path / "frontier").mkdir()
    (tmp_path / "frontier" / "frontier.csv").touch()
    kept = {"instance/districts.geojson", "frontier/frontier.csv"}
    assert kept <= names(lo.save(lo.simulate(result.instance, "all"), tmp_path))
    assert not kept & names(lo.save(lo.simulate(lo.load(INSTANCE), "none"), tmp_path))


@pytest.mark.parametrize("name", ["schedule.csv", "summary.json", "instance/instance.toml"])
def test_a_users_file_with_one_of_our_names_is_not_overwritten(tmp_path, result, name):
    (tmp_path / "instance").mkdir()
    (tmp_path / name).write_text("mine")
    with pytest.raises(lo.InputError, match=f"would replace {name}"):
        lo.save(result, tmp_path)
    assert names(tmp_path) == {name}


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("schedule.csv", "1,05112,event_ban,1", "1,05112,event_ban,0", "was changed: the plan now costs"),
        ("instance/instance.toml", "[costs]", "[limits]\ndeaths_per_day = 1\n[costs]", "now breaks a limit"),
        ("summary.json", '"format": 1', '"format": 2', "has format 2.*upgrade"),
        ("summary.json", '"status": "feasible"', '"status": "good"', "status: must be 'optimal'"),
        ("summary.json", '"gap":', '"gap"', "is damaged"),
    ],
)
def test_a_changed_result_does_not_pass_for_the_proven_one(tmp_path, result, name, old, new, message):
    rewrite(lo.save(result, tmp_path) / name, old, new)
    with pytest.raises(lo.InputError, match=message):
        lo.load_result(tmp_path)


def test_keys_that_a_later_release_adds_to_the_summary_are_ignored(tmp_path, result):
    rewrite(lo.save(result, tmp_path) / "summary.json", '"format": 1', '"format": 1, "novelty": 2')
    assert lo.load_result(tmp_path).plan == result.plan


def test_a_results_schedule_brings_its_tail_and_a_loose_one_does_not(tmp_path, result):
    folder = lo.save(result, tmp_path / "result")
    assert load_plan(folder, result.instance) == load_plan(folder / "schedule.csv", result.instance) == result.plan
    loose = shutil.copy(folder / "schedule.csv", tmp_path)
    assert load_plan(loose, result.instance, {"event_ban": 0.5}).shares.tolist() == [0, 0, 0.5]
