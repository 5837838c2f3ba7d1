import numpy as np
import pytest
from scipy.integrate import solve_ivp

from lockdown_opt import InputError
from lockdown_opt.replay.daedalus import Behaviour, Components, Timeline, simulate
from lockdown_opt.replay.daedalus.behaviour import resplit
from lockdown_opt.replay.daedalus.contacts import contact_rates, move_workers
from lockdown_opt.replay.daedalus.disease import transmissibility
from lockdown_opt.replay.daedalus.kernels import COMPARTMENTS
from lockdown_opt.replay.daedalus.timeline import decision_days


def constant_behaviour(economy, share, alpha, by_age=(1, 1, 1, 1)):
    components = Components(economy.gva, np.zeros((len(economy.gva), 3)), np.zeros(3))
    return Behaviour(components, (0, 0, 0), share, -50, alpha, by_age)


def test_the_split_follows_the_block_matrix_of_the_slides(economy):
    """Against SciPy's integrator on [[α² p c, α (1 − p) c], [α p c, (1 − p) c]], with p by age."""
    alpha, by_age, given = 0.6, np.array([0.2, 0.5, 0.8, 1.0]), economy.parameters
    opening = np.ones((2, len(economy.gva)))
    timeline = Timeline(np.array([0, 1e-9, 150]), opening, np.ones(2), np.zeros(2, bool), np.array([0, 5]))
    run = simulate(economy, timeline, constant_behaviour(economy, 0.5, alpha, tuple(by_age)))

    sizes, p = economy.group_sizes(opening[0]), 0.5 * by_age[economy.age_of]
    c = contact_rates(economy, opening[0], False) * sizes
    block = np.block([[alpha**2 * p * c, alpha * (1 - p) * c], [alpha * p * c, (1 - p) * c]])
    people, beta = np.concatenate([p * sizes, (1 - p) * sizes]), transmissibility(economy)
    severe, fatal = (
        np.tile(economy.by_age(f"p_{x}"), 2) for x in ("hospital_given_symptomatic", "death_given_hospital")
    )

    def slope(_, flat):
        s, e, mild, ill, h, _ = flat.reshape(6, -1)
        new = s * (beta * block @ ((0.58 * mild + ill) / people) + given.seed_rate / np.tile(sizes, 2))
        admitted, cured = severe / 4.5 * ill, (1 - severe) / 4 * ill
        onset = e / 4.6
        changes = [-new, new - onset, 0.4 * onset - mild / 2.1, 0.6 * onset - admitted - cured, admitted - h / 11.1]
        return np.concatenate([*changes, fatal * h / 11.1])

    start = np.concatenate([people, np.zeros(5 * len(people))])
    exact = solve_ivp(slope, (0, 150), start, t_eval=[100, 150], rtol=1e-9, atol=1e-12).y.reshape(6, -1, 2).sum(axis=1)
    ours = run.trajectory.set_index("day").loc[[100, 150]].drop(columns=["date", "recovered", "changing_behaviour"])
    assert pytest.approx(exact, rel=1e-3) == ours.to_numpy().T


def test_the_reproduction_number_starts_at_r0(economy):
    timeline = Timeline(np.array([0, 1]), np.ones((1, 12)), np.ones(1), np.zeros(1, bool), np.ones(1))
    assert simulate(economy, timeline).r_end == pytest.approx(economy.parameters.R0)


def test_people_are_conserved_while_openings_and_behaviour_change(economy, monthly_gva):
    behaviour = Behaviour(Components.of(monthly_gva.to_numpy()), (-1, 1, 1), 0.9, 0, 0.3)
    waning = economy.with_parameters(waning_rate=0.01)
    daily = simulate(waning, Timeline.observed(economy, monthly_gva), behaviour).trajectory
    assert daily[list(COMPARTMENTS)].sum(axis=1).to_numpy() == pytest.approx(economy.population, rel=1e-12)
    assert daily[list(COMPARTMENTS)].min(axis=None) >= 0
    assert daily["day"].diff().dropna().eq(1).all()
    assert (
        daily.groupby(daily["date"].sub(np.timedelta64(1, "D")).dt.to_period("M"))["changing_behaviour"].std().max()
        < 1e-12
    )


@pytest.mark.parametrize(("share", "alpha"), [(0, 0.3), (0.7, 1)])
def test_behaviour_that_nobody_adopts_or_that_does_nothing_changes_nothing(economy, share, alpha):
    plain, split = simulate(economy), simulate(economy, behaviour=constant_behaviour(economy, share, alpha))
    assert (split.deaths, split.r_end) == pytest.approx((plain.deaths, plain.r_end), rel=1e-9)


def test_moves_give_each_group_its_new_size(economy):
    rng = np.random.default_rng(0)
    before, after = rng.random((2, 12))
    before[0] = after[1] = before[2] = after[2] = 0
    p, q = rng.random((2, 16))
    state = (
        rng.dirichlet(np.ones(7), (1, 2, 16)).swapaxes(2, 3)
        * np.array([p, 1 - p])[:, None]
        * economy.group_sizes(before)
    )
    moved = move_workers(economy, state, before, after)
    assert moved.sum(axis=(0, 1, 2)) == pytest.approx(economy.group_sizes(after))
    assert moved.sum(axis=3) == pytest.approx(state.sum(axis=3))
    assert resplit(state, p, q)[0, 0].sum(axis=0) == pytest.approx(q * economy.group_sizes(before))


def test_closing_costs_gva_and_relieves_hospitals(economy):
    open_, shut = simulate(economy), simulate(economy, Timeline.planned(economy, [0.5] * 11 + [0]))
    assert open_.gva_loss == 0
    assert shut.gva_loss == pytest.approx(6 * (economy.gva[:-1].sum() / 2 + economy.gva[-1]))
    assert shut.openings["gva_loss"].sum() == pytest.approx(shut.gva_loss)
    assert shut.hospital_peak < open_.hospital_peak / 2


def test_monthly_periods_follow_the_calendar(economy):
    assert decision_days(economy, monthly=True).tolist() == [183, 214, 245, 275, 306, 336, 367]


@pytest.mark.parametrize(("openings", "words"), [(np.ones((4, 12)), "shape"), (-0.1, "negative"), (80, "not 80")])
def test_impossible_openings_are_refused(economy, openings, words):
    with pytest.raises(InputError, match=words):
        Timeline.planned(economy, openings)


def test_the_published_solutions_give_their_gdp_r_end_and_peaks(published):
    assert len(published) == 11
    assert transmissibility(published["A1"].economy) == pytest.approx(0.0699005, abs=1e-7)
    for case in published.values():
        run = case.simulate()
        assert run.gdp == pytest.approx(case.gdp, rel=1e-9)
        assert run.r_end == pytest.approx(1, abs=5e-5)
        assert run.hospital_peak == pytest.approx(case.economy.parameters.hospital_capacity, rel=5e-4)
