import subprocess
import sys

import pandas as pd
import pytest

import lockdown_opt as lo
from lockdown_opt.cli import main

QUICK = ["--iteration-limit", "1", "--gap", "0.05", "--threads", "1"]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(command):
    return main([*command.split(), *QUICK])


def test_roll_saves_the_plan_and_only_the_windows_of_this_run(tmp_path):
    assert run("roll nrw4-weekly --window 14 --out out") == 0
    assert run("roll nrw4-weekly --step 14 --out out") == 0
    assert sorted(path.name for path in (tmp_path / "out/windows").iterdir()) == ["day-000", "day-014"]
    assert lo.load_result("out").plan.tail == lo.load_result("out/windows/day-014").plan.tail


def test_the_independent_checker_accepts_a_rolled_plan_under_a_cap(reference_data):
    instance = lo.load("nrw4-weekly").replace(costs={"infected_per_day": 10}, limits={"deaths_per_day": 8})
    lo.save(instance, "capped")
    assert run("roll capped --window 14 --out out") == 0
    check = [sys.executable, reference_data / "tools/check_plan.py", "capped", "out"]
    assert subprocess.run(check, check=False).returncode == 0


def test_roll_reads_an_observed_state_as_german_excel_saves_it(tmp_path):
    lo.save(lo.load("nrw4-weekly").replace(horizon={"start_date": "2020-10-01"}), "dated")
    rows = [f"15.10.2020;{code};0,00{share}" for code, share in ((5113, 4), (5112, 1), (5119, 2), (5117, 3))]
    (tmp_path / "state.csv").write_text("\n".join(["Lage für Oktober", "Date;District;Infected", *rows]), "cp1252")
    assert run("roll dated --observed state.csv --enacted all --out out") == 0
    window = lo.load_result("out/windows/day-014").instance
    assert window.districts["infected"].tolist() == [0.001, 0.002, 0.003, 0.004]
    assert str(window.horizon.start_date) == "2020-10-15"


def test_roll_does_not_overwrite_the_record_of_what_was_enacted(capsys):
    assert run("solve nrw4-weekly --out plan") == 0
    assert run("roll nrw4-weekly --enacted plan --today 7 --out plan") == 2
    assert "holds the enacted plan" in capsys.readouterr().err


def test_robust_plans_for_the_scenarios_of_a_file(tmp_path, capsys):
    lo.save(lo.load("nrw4-weekly").replace(limits={"deaths_per_day": 8}), "capped")
    text = '[[scenarios]]\nname = "[b]"\n[[scenarios]]\nname = "variant"\ntransmission = 1.1\n'
    (tmp_path / "scenarios.toml").write_text(text)
    assert run("robust capped --scenarios scenarios.toml --fresh 5 --out out") == 0
    assert "Breaks a limit" in capsys.readouterr().out
    assert [one.name for one in lo.load_result("out").instance.scenarios] == ["[b]", "variant"]
    assert not lo.load_result("out/nominal").instance.settings.scenarios
    assert pd.read_csv("out/robustness.csv")["samples"].tolist() == [5, 5]

    (tmp_path / "scenarios.toml").write_text(text.replace("transmission", "transmision"))
    assert run("robust capped --scenarios scenarios.toml") == 2
    assert "scenarios.toml: scenarios[2].transmision: unknown key" in capsys.readouterr().err


def test_frontier_and_explain_add_to_a_result():
    assert run("solve nrw4-weekly --out plan") == run("frontier plan --points 3") == run("explain plan") == 0
    result = lo.load_result("plan")
    for row in pd.read_csv("plan/frontier/frontier.csv").itertuples():
        point = lo.load_result(f"plan/frontier/{row.folder}")
        assert (row.deaths, row.measure_cost, row.gap) == pytest.approx((point.deaths, point.objective, point.gap))
    runs = pd.read_csv("plan/runs.csv", dtype={"district": str})
    assert runs.iloc[:, :4].to_numpy().tolist() == result.plan.runs.to_numpy().tolist()
    uniform = lo.load_result("plan/uniform")
    assert uniform.details["saving"] == pytest.approx(uniform.objective - result.objective)


def test_explain_keeps_a_schedule_that_the_user_typed_as_runs_csv(tmp_path):
    assert run("solve nrw4-weekly --out plan") == 0
    (tmp_path / "plan/runs.csv").write_text("mine")
    assert run("explain plan") == 2
    assert (tmp_path / "plan/runs.csv").read_text() == "mine"


def test_sweep_crosses_a_table_with_listed_values_and_tells_of_failures(tmp_path, capsys):
    (tmp_path / "sets.csv").write_text("Disease.Fatality;limits.budget\n0,02;\n1,5;none\n")
    assert run("sweep nrw4-weekly --sets sets.csv --set transmission=0.9,1 --workers 1 --out out") == 1
    assert "failed: disease.fatality" in capsys.readouterr().out
    table = pd.read_csv("out/sweep.csv")
    assert table["transmission"].tolist() == [0.9, 1, 0.9, 1]
    assert (table["status"] == "failed").tolist() == [False, False, True, True]
    assert lo.load_result(f"out/{table['folder'][0]}").instance.disease.fatality == 0.02
