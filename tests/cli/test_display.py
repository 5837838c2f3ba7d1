import re
from threading import Event

import numba
import numpy as np
import pandas as pd

import lockdown_opt as lo
from lockdown_opt.cli import display
from lockdown_opt.problem.result import Progress
from tests.problem.towns import plan_of, towns


def printed(capsys, instance, plan):
    display.print_result(lo.simulate(instance, plan))
    return capsys.readouterr().out


def test_a_small_schedule_is_shown_as_runs_of_days(capsys):
    instance = towns(horizon={"start_date": "2020-10-31"})
    out = printed(capsys, instance, plan_of(instance, A="110101"))
    assert re.search(r"A +1-2, 4, 6 +- *\nB +- +-", out)
    assert "2020-11-01 to 2020-11-06" in out


def test_the_capped_days_have_their_own_peak(capsys):
    instance = towns(limits={"deaths_per_day": 100})
    daily = lo.simulate(instance, "none").outcome.totals["deaths"]
    assert re.search(rf"capped days 0-5 +{daily[:6].max():.1f} ", printed(capsys, instance, "none"))


def test_four_hundred_districts_fit_on_one_page(capsys):
    ids = [f"{number:03d}" for number in range(400)]
    instance = towns().replace(
        districts=pd.DataFrame({"id": ids, "population": 1000, "infected": 0.01}),
        contacts=pd.DataFrame({"district": ids, "source": ids, "rate": 0.2}),
        horizon={"planned_days": 150, "total_days": 180},
    )
    active = np.random.default_rng(0).random((150, 400, 2)) < [0.25, 0]
    active[:, :100] = True
    out = printed(capsys, instance, lo.Plan.from_arrays(instance, active))
    assert len(out.splitlines()) < 70
    assert re.search(r"000 and 99 more +1-150 +1-150", out)
    assert "and 281 more districts" in out
    assert re.search(r"1-13 +4\d% +25%", out)


def test_many_measures_get_a_line_each(capsys):
    instance = towns(measures=[{"name": f"m{n}", "effect": 0.01, "cost_per_person": 1} for n in range(12)])
    assert printed(capsys, instance, "all").count("m11: 1-6") == 3


def test_names_stay_text(capsys):
    instance = towns(name="[/bold] :smile:")
    instance = instance.replace(districts=instance.districts.assign(name=["[red]x", "\x1b[2Jy", "z"]))
    out = printed(capsys, instance, "all")
    assert "[/bold] :smile:" in out
    assert "[red]x" in out
    assert "\x1b" not in out


def test_progress_reaches_a_log_that_is_no_terminal(monkeypatch):
    lines, written = [], Event()
    monkeypatch.setattr(display, "note", lambda line: (lines.append(line), written.set()))
    with display.progress() as progress:
        progress(Progress(0.1, 2000.0, 1500.0))
        assert written.wait(60)
    assert lines[0].endswith("cost 2,000, bound 1,500, gap 25.000%")


def test_progress_tells_compiling_from_solving(monkeypatch):
    lines, written = [], Event()
    monkeypatch.setattr(display, "note", lambda line: (lines.append(line), len(lines) > 1 and written.set()))
    with display.progress() as progress, numba.core.event.trigger_event("numba:compile"):
        progress(Progress(0.1, 2000.0, 0.0))
        assert written.wait(60)
    assert lines[1].startswith("Compiling: ")


def test_compiling_is_announced_once(capsys):
    with display.compile_notice():
        assert numba.njit(lambda: 1)() + numba.njit(lambda: 2)() == 3
    out, err = capsys.readouterr()
    assert (out, err.count("Compiling")) == ("", 1)
