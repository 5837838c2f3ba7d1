"""The cut lies below the cost of every feasible plan, not only below the best one."""

import numpy as np
import pytest

from lockdown_opt import InputError
from lockdown_opt.bound import floors
from lockdown_opt.bound.ascent import Part
from lockdown_opt.bound.cells import Cells
from lockdown_opt.bound.descent import Descent, WarmStart
from lockdown_opt.bound.envelope import LONG_REACH, SHORT_REACH
from lockdown_opt.bound.logconvex import Prover
from lockdown_opt.constraints.limits import widest_bounds
from lockdown_opt.networks.generate import generate
from lockdown_opt.problem.score import evaluate
from tests.small import EPIDEMICS, LIMITS, STRUCTURES, VARIATIONS, random_instance


def long_epidemic(seed, *extra):
    """Up to ten times the days of a small instance, so that S falls far, at any price of an infection."""
    rng = np.random.default_rng(seed)
    groups = [EPIDEMICS, VARIATIONS, (*LIMITS, "max_days", "groups", "quota", "plain"), STRUCTURES, STRUCTURES]
    features = [str(rng.choice(group)) for group in groups[: rng.choice([3, 3, 4, 5])]]
    instance = random_instance(seed, *features, *extra)
    stretch = 1 if seed % 3 == 0 else int(rng.integers(2, 11))
    horizon = {key: stretch * days for key, days in dict(instance.horizon).items() if days}
    costs = {"infected_per_day": instance.costs.infected_per_day * 10 ** rng.uniform(-2.5, 0.5)}
    try:
        return instance.replace(horizon=horizon, costs=costs, limits=instance.limits if stretch == 1 else None)
    except InputError:  # S would turn negative
        return instance


def slack_of_cuts(seed, *extra):
    """(cost − cut) / cost for random plans in a random node, under cuts from every stage of a descent."""
    rng, instance = np.random.default_rng(seed), long_epidemic(seed, *extra)
    cells = Cells(instance)
    tail = cells.tail
    allowed = rng.random(cells.allowed.shape) < rng.choice([0.0, 0.2, 0.6, 1.0])
    allowed[np.arange(len(allowed)), rng.integers(allowed.shape[1], size=len(allowed))] = True
    for _ in range(rng.choice([0, 2, 12]) if len(tail.corners) > 1 else 0):
        tail = tail.split(rng.dirichlet(np.ones(len(tail.corners))))[rng.integers(2)]
    choices = cells.choices(allowed, tail)
    reach = (LONG_REACH, LONG_REACH, SHORT_REACH, None)[seed // 2 % 4]
    relaxation = Prover(cells).relax(choices, widest_bounds(instance.engine, instance.limit_rows), reach)

    plans = []
    for _ in range(25):
        levels = ((rng.random(allowed.shape) + rng.random(allowed.shape[1]) + 0.1) * allowed).argmax(axis=1)
        corners = rng.dirichlet(np.full(len(tail.corners), 0.2))
        plan = cells.plan(cells.levels.codes[levels].reshape(cells.periods, -1).T, corners @ tail.corners)
        if (outcome := evaluate(instance, plan)).feasible:
            plans.append((levels, corners, outcome.objective))
    assert relaxation or not plans

    mix, warm = rng.random(choices.allowed.shape), WarmStart()
    for steps in (1, 5, 30, 30) if plans else ():
        descent = Descent(relaxation, mix, warm)
        sum(descent.run(steps))
        mix, warm, extra = descent.mix, descent.warm_start(stiffen=True), descent.reduced_cost
        if seed % 2:
            relaxation.use_surplus(relaxation.surplus)
        for levels, corners, cost in plans:
            cut = descent.bound + extra[np.arange(len(levels)), levels].sum() + extra[-1, : len(corners)] @ corners
            yield (cost - cut) / (cost + 1e-6 * cells.money)


@pytest.mark.parametrize("first", range(0, 150, 50))
def test_no_cut_is_above_a_feasible_plan(first):
    slack = np.array([each for seed in range(first, first + 50) for each in slack_of_cuts(seed)])
    assert slack.min() > -1e-9
    assert (slack < 1e-6).mean() > 0.05  # many cuts touch, so a small error would show


def test_a_floor_under_a_vanishing_factor_is_paid_for(monkeypatch):
    monkeypatch.setattr(floors, "_TRICKLE", 0.3)  # so that a trickle that went unpaid would show
    slack = [each for seed in range(40) for each in slack_of_cuts(seed, "effects_sum_to_half")]
    assert min(slack) > -1e-9


def test_prices_do_not_depend_on_how_the_reference_parts_a_rate_between_s_and_the_blocks():
    cells = Cells(generate(5, 3, prevalence=1e-9, planned_days=14, total_days=14, ages=True))  # so S does not fall
    whole = Part.whole(cells)
    prices = []
    for moved in (0.0, 0.3):
        relaxation = Prover(cells).relax(cells.choices(whole.allowed, whole.tail), whole.states)
        relaxation.reference.sag[0] = moved
        relaxation.reference.lift[:] = moved
        descent = Descent(relaxation, np.ones(relaxation.choices.allowed.shape), WarmStart())
        descent.step()
        prices.append(np.diff(relaxation.price[:-1], axis=1))
    np.testing.assert_allclose(*prices, rtol=1e-4)
