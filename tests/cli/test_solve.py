import json
import signal
from pathlib import Path

import pytest

import lockdown_opt as lo
from lockdown_opt.cli.commands.solve import time_left
from lockdown_opt.files import atomic
from lockdown_opt.solvers import auto
from tests.cli.running import run


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def test_the_case_study_is_solved_printed_and_written(capsys):
    code, out, _ = run(capsys, "solve", "nrw4-essen", "--gap", "1e-7")
    assert code == 0
    for part in ("240,254,214", "3,896.7", "Essen (05113)", "No measures", "All measures", "Proven lower bound"):
        assert part in out
    assert lo.load_result("results/nrw4-essen").objective == pytest.approx(240_254_214, abs=1)


def test_options_reach_the_method(capsys, monkeypatch):
    seen = []
    monkeypatch.setattr(auto, "run", lambda tracker: seen.append(tracker.options))
    flags = "--time-limit 30 --gap 0.02 --seed 5 --iteration-limit 9 --threads 1 --start all --out here"
    assert run(capsys, "solve", "nrw4-essen", *flags.split()).code == 0
    (options,) = seen
    assert (options.gap, options.seed, options.iteration_limit, options.threads) == (0.02, 5, 9, 1)
    assert 0 < options.time_limit < 30
    assert lo.load_result("here").plan == options.start == lo.Plan.all(lo.load("nrw4-essen"))


def test_the_method_gets_what_is_left_of_the_time_limit_but_never_nothing():
    instance = lo.load("nrw4-essen")
    assert 7 < time_left(10, used=2, instance=instance) < 8
    assert time_left(1, used=2, instance=instance) == 0.5


def test_a_cap_that_is_proven_unreachable_gives_exit_code_3_and_no_schedule(capsys):
    lo.save(lo.load("nrw4-essen").replace(limits={"deaths_per_day": 50}), "capped")
    code, out, _ = run(capsys, "solve", "capped", "--out", "result")
    assert (code, summary("result")["status"]) == (3, "infeasible")
    assert "on day 6" in out
    assert not Path("result/schedule.csv").exists()


def test_no_plan_in_time_gives_exit_code_4_and_no_schedule(capsys, monkeypatch):
    monkeypatch.setattr(auto, "run", lambda tracker: None)
    assert run(capsys, "solve", "nrw4-essen", "--out", "result").code == 4
    assert summary("result")["objective"] is None
    assert not Path("result/schedule.csv").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--time-limit 0", "time limit: is 0.0"),
        ("--time-limit nan", "time limit: is nan"),
        ("--method fixedpoint", "did you mean 'fixed-point'?"),
        ("--solver scip", "only the method minlp takes one"),
        ("--start absent.csv", "absent.csv: there is no such file"),
        ("--out file/below", "file: is a file"),
    ],
)
def test_bad_input_gives_exit_code_2_before_any_solving(capsys, monkeypatch, flags, message):
    monkeypatch.setattr(auto, "run", None)
    Path("file").touch()
    code, out, err = run(capsys, "solve", "nrw4-essen", *flags.split())
    assert (code, out) == (2, "")
    assert message in err
    assert not Path("results").exists()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_writes_the_best_plan_even_if_it_is_repeated(capsys, monkeypatch, stop):
    def method(tracker):
        tracker.offer(lo.Plan.all(tracker.instance))
        signal.raise_signal(stop)
        raise AssertionError("the method was not stopped")

    def write_files(*arguments, original=atomic.write_files, **keywords):
        signal.raise_signal(stop)
        original(*arguments, **keywords)

    monkeypatch.setattr(auto, "run", method)
    monkeypatch.setattr(atomic, "write_files", write_files)
    before = signal.getsignal(stop)
    code, out, _ = run(capsys, "solve", "nrw4-essen", "--out", "result")
    assert (code, summary("result")["status"]) == (0, "feasible")
    assert "Interrupted" in out
    assert signal.getsignal(stop) is before


def test_the_map_goes_along_and_a_name_cannot_lead_out_of_the_results_folder(capsys, monkeypatch):
    monkeypatch.setattr(auto, "run", lambda tracker: tracker.offer(lo.Plan.all(tracker.instance)))
    (lo.save(lo.load("nrw4-essen").replace(name="../Ruhr 2020"), "mine") / "districts.geojson").write_text("{}")
    assert run(capsys, "solve", "mine").code == 0
    assert Path("results/Ruhr-2020/instance/districts.geojson").read_text() == "{}"
