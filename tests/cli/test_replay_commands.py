import json

import pandas as pd
import pytest

import lockdown_opt as lo
from lockdown_opt.cli import main


@pytest.fixture
def folder(tmp_path):
    instance = lo.load("nrw4-essen").replace(limits={"deaths_per_day": 90})
    return lo.save(lo.simulate(instance, "all"), tmp_path / "result")


def test_replay_writes_both_tables_and_says_where_the_cap_breaks(folder, capsys):
    assert main(["replay", str(folder), "--model", "sird,fatigue", "--set", "fatigue.initial_resolve=-1"]) == 0
    table = pd.read_csv(folder / "scorecard.csv").query("policy == 'plan'")
    assert table[["model", "limits_kept"]].to_numpy().tolist() == [["sird", False], ["fatigue", False]]
    assert table.compliance.iloc[1] < 0.5
    assert len(pd.read_csv(folder / "scorecard_districts.csv")) == 2 * 4 * 4
    printed = capsys.readouterr().out
    assert "In fatigue, limits.deaths_per_day breaks from day" in printed
    assert "guesses, not fits" in printed


@pytest.mark.parametrize(
    ("cap", "verdict"),
    [
        (None, "sets no limit"),
        (1e6, "the plan holds up"),
        (500, "does not hold up in the fatigue model"),
        (90, "even in the optimiser's own model"),
    ],
)
def test_replay_opens_with_its_verdict(cap, verdict, tmp_path, capsys):
    lo.save(lo.simulate(lo.load("nrw4-essen").replace(limits={"deaths_per_day": cap}), "all"), tmp_path)
    assert main(["replay", str(tmp_path), "--model", "sird,fatigue", "--set", "fatigue.initial_resolve=-1"]) == 0
    assert verdict in capsys.readouterr().out.splitlines()[0]


def test_model_runs_with_changes_and_records_them(tmp_path, capsys):
    for _ in range(2):  # an earlier run may be replaced
        assert main(["model", "fatigue", "--set", "fatigue=0.005", "--set", "days=900", "-o", str(tmp_path)]) == 0
    assert "0.0402 on day 384.5" in capsys.readouterr().out
    assert len(pd.read_csv(tmp_path / "trajectory.csv")) == 901
    assert json.loads((tmp_path / "model.json").read_text("utf-8"))["parameters"]["fatigue"] == 0.005


def test_model_leaves_a_results_trajectory_alone(folder):
    before = (folder / "trajectory.csv").read_bytes()
    assert main(["model", "fatigue", "-o", str(folder)]) == 2
    assert (folder / "trajectory.csv").read_bytes() == before


def test_model_lists_models_and_parameters(capsys):
    assert main(["model"]) == main(["model", "seirhcd", "--list"]) == 0
    printed = capsys.readouterr().out
    assert all(word in printed for word in ("daedalus", "memory_rate", "vaccine_refusal"))


def test_reproduce_prints_and_writes_each_verdict(tmp_path, capsys):
    assert main(["reproduce", "fatigue", "-o", str(tmp_path / "findings.csv")]) == 0
    table = pd.read_csv(tmp_path / "findings.csv")
    assert set(table.verdict) == {"holds"}
    assert f"Of {len(table)} findings, {len(table)} hold" in capsys.readouterr().out


def test_reproduce_counts_apart_what_our_own_values_were_chosen_to_show(capsys):
    assert main(["reproduce", "seirhcd"]) == 0
    tally = " ".join(capsys.readouterr().out.split())
    assert "Of 15 findings, 0 hold, 4 do not" in tally
    assert "11 with values that were chosen to show them" in tally


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["replay", "nowhere"], "is not a result"),
        (["replay", "nowhere", "--set", "fatigue=1"], "name the model too"),
        (["model", "fatigue", "--set", "fatigue"], "write NAME=VALUE"),
        (["model", "seirhcd", "--set", "days=nan"], "seirhcd.days"),
        (["reproduce", "--data", "nowhere"], "is not a folder"),
        (["reproduce", "--out", "."], "is a folder"),
        (["reproduce", "fatige"], "did you mean 'fatigue'"),
    ],
)
def test_bad_input_exits_with_2_and_its_cause(arguments, cause, capsys):
    assert main(arguments) == 2
    assert cause in capsys.readouterr().err
