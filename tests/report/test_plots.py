from io import BytesIO

import matplotlib
import numpy as np
import pandas as pd
import pytest

from lockdown_opt import InputError, Result, report, simulate
from lockdown_opt.problem.result import Progress
from tests.report.samples import ODD_NAMES, staged, towns


def test_the_bars_cover_exactly_the_active_days_of_the_district_they_are_labelled_with():
    result = staged(towns())
    panels = report.plot_schedule(result).axes[1::2]
    districts = [result.instance.names.index(label.get_text()) for label in panels[0].get_yticklabels()]
    for measure, axes in enumerate(panels):
        bars = next(patch.get_path() for patch in axes.patches if patch.get_zorder() == 2)
        drawn = [[bars.contains_point((day, row)) for row in range(4)] for day in range(1, 7)]
        assert drawn == result.plan.active[:, districts, measure].tolist()


def test_hundreds_of_districts_are_grouped_by_state():
    instance = towns([f"d{number}" for number in range(120)], columns={"state": ["North", "South", "Isle"] * 40})
    rows = report.plot_schedule(staged(instance)).axes[1]
    assert [label.get_text() for label in rows.get_yticklabels()] == ["Isle", "North", "South"]
    assert rows.get_yticks().tolist() == pytest.approx([19.5, 59.5, 99.5])


def test_the_curves_are_the_exact_simulations_and_differ_in_more_than_colour():
    result = staged(towns(limits={"deaths_per_day": 9}))
    infected, _, capped = report.plot_curves(result).axes
    for line, run in zip(
        infected.lines, [result, *(simulate(result.instance, p) for p in ("none", "all"))], strict=True
    ):
        assert line.get_ydata() == pytest.approx(run.outcome.totals["infected"].to_numpy())
    assert (
        len({line._unscaled_dash_pattern[1] and tuple(line._unscaled_dash_pattern[1]) for line in infected.lines}) == 3
    )
    assert capped.lines[-1].get_xydata().tolist() == [[0, 9], [5, 9]]


def test_every_plot_draws_names_as_text_and_leaves_matplotlib_as_it_was():
    before = dict(matplotlib.rcParams.copy())
    instance = towns(
        ODD_NAMES, measures=ODD_NAMES[2:], limits={"capacity": [{"name": ODD_NAMES[2], "share": 1, "beds": 0}]}
    )
    result = staged(instance, history=(Progress(1, 10, 5), Progress(2, 10, 10)))
    scorecard = pd.DataFrame({"policy": ["plan", "none"], "model": ODD_NAMES[2], "deaths": [1, 900]})
    frontier = pd.DataFrame({"deaths": [9, 3, np.nan], "measure_cost": [0, 5, np.nan]})
    plots = (report.plot_schedule, report.plot_map, report.plot_curves, report.plot_costs, report.plot_gap)
    figures = [
        *(plot(result) for plot in plots),
        report.plot_scorecard(scorecard),
        report.plot_frontier(frontier, result),
    ]
    for figure in figures:
        figure.savefig(BytesIO(), format="png", dpi=30)  # would fail if \nope were read as a formula
    assert ODD_NAMES[2] in [label.get_text() for label in figures[0].axes[1].get_yticklabels()]
    assert dict(matplotlib.rcParams.copy()) == before


def test_what_cannot_be_plotted_is_refused_with_the_reason():
    with pytest.raises(InputError, match="holds no plan"):
        report.plot_schedule(Result(towns(), None, "unknown"))
    with pytest.raises(InputError, match="no gap to plot"):
        report.plot_gap(simulate(towns(), "all"))
    with pytest.raises(InputError, match="from 1 to 6"):
        report.plot_map(staged(towns()), day=7)
    with pytest.raises(InputError, match="no column measure_cost"):
        report.plot_frontier(pd.DataFrame({"deaths": [1]}))
