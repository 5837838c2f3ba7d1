import numpy as np
import pytest

from lockdown_opt.replay.bth import agents, grid

SIDE = 4
PEERS = grid.on_square(SIDE, corners=True)


def peers_of(peers, i):
    return peers.members[peers.start[i] : peers.start[i + 1]]


def standing(own, others):
    return own + (own - others).sum(axis=0)


def situation(count, means):
    """Values, actions, infections and the other quantity in three lanes, mild enough that no choice is clipped."""
    rng = np.random.default_rng(1)
    return agents.draw_values(means, 0.2, (count, 3), rng), *rng.uniform(0.45, 0.5, (3, count, 3))


def test_cells_have_eight_five_or_three_peers_and_spread_to_four_three_or_two():
    assert np.diff(grid.on_square(3, corners=True).start).tolist() == [3, 5, 3, 5, 8, 5, 3, 5, 3]
    assert peers_of(grid.on_square(3, corners=False), 4).tolist() == [1, 3, 5, 7]
    assert peers_of(grid.on_square(3, corners=False), 2).tolist() == [1, 5]


@pytest.mark.parametrize("compliance", [-2, 2])
def test_a_population_chooses_the_effort_at_which_its_utility_is_zero(compliance):
    values, x, y, ordered = situation(SIDE**2, (-1, -1, compliance))
    chosen = np.empty_like(x)
    agents.choose(agents.populations(PEERS, values), x, y, ordered, agents.DERIVED, chosen)
    for i, own in enumerate(chosen):
        j = peers_of(PEERS, i)
        standings = [standing(own, x[j]), standing(y[i], y[j]), standing(own - ordered[i], x[j] - ordered[j])]
        assert (values[:, i] * standings).sum(axis=0) == pytest.approx(0, abs=1e-12)


def test_an_authority_chooses_the_regulation_at_which_its_utility_is_zero():
    values, regulation, infected, lost = situation(9, (-1, -2, -1))
    peers, chosen = grid.all_others(9), np.empty_like(regulation)
    agents.choose(agents.authorities(peers, values), regulation, infected, lost, agents.DERIVED, chosen)
    for i, own in enumerate(chosen):
        j = np.arange(9) != i
        standings = [standing(own, regulation[j]), standing(infected[i], infected[j]), standing(lost[i], lost[j])]
        assert (values[:, i] * standings).sum(axis=0) == pytest.approx(0, abs=1e-12)


def test_the_printed_formula_is_equation_6():
    values, x, y, ordered = situation(SIDE**2, (-1, -1, -2))
    ordered *= 0.55
    chosen = np.empty_like(x)
    agents.choose(agents.populations(PEERS, values), x, y, ordered, agents.PRINTED, chosen)
    assert 0 < chosen.min() < chosen.max() < 1
    for i, own in enumerate(chosen):
        j = peers_of(PEERS, i)
        effort, health, compliance = values[:, i] / (values[0, i] + values[2, i])
        first = (effort * x[j].sum(axis=0) - health * standing(y[i], y[j])) / (len(j) + 1)
        assert own == pytest.approx(first + compliance * (len(j) * ordered[i] - (x[j] - ordered[j]).sum(axis=0)))


@pytest.mark.parametrize(("compliance", "scale"), [(-2, 1), (2, 0.5)])
def test_the_searched_formula_is_the_one_in_the_manual(compliance, scale):
    values, x, y, ordered = situation(SIDE**2, (-1, -1, compliance))
    x *= scale
    chosen = np.empty_like(x)
    agents.choose(agents.populations(PEERS, values), x, y, ordered, agents.SEARCHED, chosen)
    assert 0 < chosen.min() < chosen.max() < 1
    for i, own in enumerate(chosen):
        j = peers_of(PEERS, i)
        effort, health, conformity = values[:, i] / (values[0, i] + values[2, i])
        followed = len(j) * ordered[i] + (x[j] - ordered[j]).sum(axis=0)
        total = abs(effort) * x[j].sum(axis=0) - health * standing(y[i], y[j]) + conformity * followed
        assert own == pytest.approx(total / (len(j) + 1))


@pytest.mark.parametrize(("compliance", "order", "settled"), [(-2, 0.6, 0.4), (2, 0.3, 0.6), (2, 0.9, 1)])
def test_healthy_populations_settle_on_a_fixed_multiple_of_the_order(compliance, order, settled):
    values = agents.draw_values((-1, -1, compliance), 0, (SIDE**2, 1), np.random.default_rng(0))
    x, healthy = np.zeros((2, SIDE**2, 1))
    for _ in range(200):
        agents.choose(agents.populations(PEERS, values), x, healthy, healthy + order, agents.DERIVED, x)
    assert x == pytest.approx(settled)
