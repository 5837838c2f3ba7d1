import pytest

import lockdown_opt as lo
from tests.cli.running import run
from tests.files.stored import INSTANCE, RESULT


def test_a_typed_plan_with_a_tail_is_scored_and_written(capsys, tmp_path):
    (tmp_path / "plan.csv").write_text("district;measure;first day;last day\nEssen;event_ban;2;5\n")
    flags = ["--plan", tmp_path / "plan.csv", "--tail", "0,25", "--tail", "event_ban=1", "--out", tmp_path / "result"]
    code, out, _ = run(capsys, "simulate", "nrw4-essen", *flags)
    result = lo.load_result(tmp_path / "result")
    assert code == 0
    assert result.plan.runs.to_numpy().tolist() == [["05113", "event_ban", 2, 5]]
    assert result.plan.shares.tolist() == [0.25, 0.25, 1]
    assert f"{result.objective:,.0f}" in out


def test_a_results_plan_scores_its_own_cost(capsys):
    out = run(capsys, "simulate", INSTANCE, "--plan", RESULT).out
    assert f"{lo.load_result(RESULT).objective:,.0f}" in out


def test_broken_limits_and_rules_are_listed_and_nothing_is_written_unasked(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, out, _ = run(capsys, "simulate", INSTANCE, "--plan", "none")
    assert code == 0
    assert "- limits.end_prevalence" in out
    assert "- rules.min_on_days: events ends too soon" in out
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--plan", "all", "--tail", "2"], "each must be from 0 to 1"),
        (["--plan", "all", "--tail", "half"], "'half' has no share"),
        (["--plan", "all", "--tail", "event=1"], "did you mean 'event_ban'"),
        (["--plan", RESULT], "is not in the instance's districts"),
        (["--plan", INSTANCE], "is not a result"),
    ],
)
def test_a_plan_that_does_not_fit_is_bad_input(capsys, flags, message):
    code, _, err = run(capsys, "simulate", "nrw4-essen", *flags)
    assert code == 2
    assert message in err


def test_a_misspelt_plan_lists_what_a_plan_can_be(capsys):
    code, _, err = run(capsys, "simulate", "nrw4-essen", "--plan", "nothing")
    assert code == 2
    assert "give none, all, a result folder or a schedule file" in err
