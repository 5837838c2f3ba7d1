import numpy as np
import pandas as pd
import pytest

import lockdown_opt as lo
from tests.problem.towns import parts, plan_of, towns

# A made-up course for days 0..8: on day t, the share (t + 1) % of each town is infected, and 0.1 % newly.
INFECTED = np.repeat(np.arange(1, 10)[:, None] / 100, 3, axis=1)
NEW = np.vstack([np.zeros(3), np.full((8, 3), 0.001)])
STATES = np.stack([0 * INFECTED, 0 * INFECTED, INFECTED, NEW], axis=1)[None, :, :, None].astype(float)


def rows(place="", tables=None, **limits):
    """(days, values, limit) of the rows for one place."""
    found = towns(limits=limits, **(tables or {})).limit_rows
    (series,) = [number for number, series in enumerate(found.series) if series.place == place]
    own = found.series_of_row == series
    return found.day[own].tolist(), found.left_sides(STATES)[0, own].round(9).tolist(), found.limit[own][0]


def test_the_death_cap_covers_days_0_to_t1_minus_1_unless_it_covers_the_tail():
    # δγN = 0.05 · 0.2 · 6,000 = 60 deaths a day if everyone were infected.
    assert rows(deaths_per_day=2) == ([0, 1, 2, 3, 4, 5], [0.6, 1.2, 1.8, 2.4, 3.0, 3.6], 2)
    assert rows(deaths_per_day=2, cover_tail=True)[0] == list(range(9))


def test_total_deaths_and_end_prevalence_are_one_row_each():
    assert rows(total_deaths=20) == ([8], [27], 20)
    assert rows(end_prevalence=0.05) == ([8], [0.09], 0.05)


def test_beds_are_counted_by_district_on_the_planned_days():
    capacity = {"share": 0.1, "beds_per_100k": 500}
    assert rows("B", capacity=[capacity]) == ([1, 2, 3, 4, 5, 6], [4, 6, 8, 10, 12, 14], 10)


@pytest.mark.parametrize(
    ("size", "beds"), [({"beds": 7}, 7), ({"beds_per_100k": 500}, 20), ({"beds_column": "icu"}, 4)]
)
def test_a_pool_adds_up_its_districts(size, beds):
    pool = {"name": "north", "share": 0.1, "districts": ["A", "C"], "pooled": True, **size}
    _, values, limit = rows("north", {"districts": parts()["districts"].assign(icu=[1, 2, 3])}, capacity=[pool])
    assert (values[0], limit) == (8, beds)


def test_incidence_sums_seven_days_and_counts_infections_before_day_1():
    assert rows("B", incidence=500, cover_tail=True)[1] == [100, 200, 300, 400, 500, 600, 700, 700]
    recent = pd.DataFrame({"day": [-5, 0], "district": "B", "people": [1, 2]})  # 50 and 100 per 100,000
    values = rows("B", {"recent_infections": recent}, incidence=500, cover_tail=True)[1]
    assert values == [250, 300, 400, 500, 600, 700, 700, 700]


def test_a_limit_is_kept_at_its_value_and_reported_at_its_worst_just_below():
    daily = lo.simulate(towns(), "none").outcome.totals["deaths"][:6]
    assert lo.simulate(towns(limits={"deaths_per_day": daily.max()}), "none").status == "feasible"
    (broken,) = lo.simulate(towns(limits={"deaths_per_day": daily.max() * (1 - 1e-8)}), "none").violations
    assert (broken.key, broken.day, broken.value) == ("limits.deaths_per_day", 5, pytest.approx(daily.max()))


def test_the_budget_counts_the_tail():
    instance = towns(limits={"budget": 7999})
    (broken,) = lo.simulate(instance, plan_of(instance, tail=[0.5, 0], A="110000")).violations
    assert (broken.key, broken.value) == ("limits.budget", 2 * 1000 + 2 * 0.5 * 6000)
