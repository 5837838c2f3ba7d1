import numpy as np
import pytest

from lockdown_opt import InputError
from lockdown_opt.replay.bth.country import NEVER, run_ensemble
from lockdown_opt.replay.bth.parameters import Parameters
from lockdown_opt.replay.catalog import run_model

SMALL = {"cells_per_side": 5, "days": 120}
READINGS = [{"order": "simultaneous"}, {"order": "sequential"}, {"formula": "printed"}, {"seeds": "recovering"}]


def small(runs=2, seed=0, **changes):
    return run_ensemble(Parameters(**SMALL | changes), runs, seed)


def test_one_cell_follows_equation_1_as_printed():
    q, days = 1 - 3.69e-5, 150
    susceptible, infected, new = 1 - 1e-4, [1e-4], np.zeros(2 * days)  # days before 0 wrap round to zeros
    for t in range(days):
        new[t] = susceptible * (1 - np.exp(-0.91 * infected[t]))
        susceptible = q * (susceptible - new[t]) + 1 - q
        infected.append(q * (infected[t] + q * new[t - 2] - q**15 * new[t - 16]))
    ours = small(districts_per_side=1, cells_per_side=1, days=days).infected[0, :, 0]
    assert ours == pytest.approx(infected, rel=1e-3)


@pytest.mark.parametrize("changes", [{}, {"case": "mixed"}, {"latent_days": 0, "immune_days": 3660}, *READINGS])
def test_people_are_conserved_and_choices_stay_in_range(changes):
    run = small(days=250, **changes)
    assert run.susceptible + run.exposed + run.infected + run.removed + run.dead == pytest.approx(1, abs=1e-11)
    for share in (run.susceptible, run.activity, run.regulation):
        assert -1e-12 <= share.min() < share.max() <= 1 + 1e-12


@pytest.mark.parametrize("changes", [*READINGS, {"spreading_level": 0}, {"value_spread": 0.5}])
def test_every_reading_changes_the_run(changes):
    assert not np.allclose(small(**changes).activity, small().activity, rtol=0, atol=1e-6)


@pytest.mark.parametrize("seeds", ["lasting", "recovering"])
def test_a_run_depends_on_its_seed_and_not_on_the_size_of_the_ensemble(seeds):
    few, many, other = (small(runs, seed, case="mixed", seeds=seeds) for runs, seed in [(2, 0), (18, 0), (2, 1)])
    assert np.array_equal(few.arrival, many.arrival[:2])
    assert few.activity == pytest.approx(many.activity[:2])
    assert len({run.tobytes() for run in [*many.arrival, *other.arrival]}) == 20


def test_a_cell_passes_the_epidemic_on_with_the_mobility_as_its_chance():
    arrival = small(400, agents=False, mobility=0.3, spreading_level=0, cells_per_side=1, days=1).arrival
    assert (arrival[:, [0, 1, 1, 2], [1, 0, 2, 1]] == 1).mean() == pytest.approx(0.3, abs=0.03)
    assert (arrival[:, ::2, ::2] == NEVER).all()


def test_only_lasting_seeds_start_a_second_wave():
    lasting, recovering = (small(days=300, seeds=seeds).infected[:, 170:].max() for seeds in ("lasting", "recovering"))
    assert lasting > 0.5
    assert recovering < 1e-6


def test_a_case_sets_the_papers_values_unless_they_are_given():
    assert Parameters(case="prohealth").health == -50
    assert Parameters(case="proeconomy").authority_economy == -10
    assert Parameters(case="compliance").compliance == 2
    assert Parameters(case="compliance", compliance=3).compliance == 3


def test_the_tables_have_every_day_district_and_cell_with_an_interval():
    run = run_model("bth", SMALL, runs=5)
    assert [len(table) for table in (run.trajectory, *run.tables.values())] == [121, 121 * 9, 225, 5]
    peak = run.trajectory.loc[run.trajectory["infected"].idxmax()]
    assert peak["infected_low"] < peak["infected"] < peak["infected_high"]
    assert run.tables["cells"].set_index(["row", "column"]).loc[(8, 8), "arrival"] == 0
    assert "not within" in run_model("bth", {"days": 5}, runs=1).summary["days until half of the cells are reached"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"compliance": 1}, "effort and compliance sum to 0"),
        ({"authority_effort": 0}, "authority_effort is 0"),
        ({"mobility": 0.1}, "mobility_reduction"),
        ({"cells_per_side": 10**6}, "the limit is 153"),
        ({"case": "obedient"}, "prohealth"),
        ({"helth": -3}, "did you mean 'health'"),
        ({"days": 3660}, "runs: is 1,000"),
    ],
)
def test_bad_parameters_name_their_cause(changes, cause):
    with pytest.raises(InputError, match=cause):
        run_model("bth", changes, runs=1000)
