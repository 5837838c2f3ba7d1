"""The cut lies below the cost of every feasible plan, not only below the best one."""

import numpy as np
import pytest

from lockdown_opt import InputError
from lockdown_opt.problem.score import evaluate
from lockdown_opt.sird.intervals import tighten, widest_bounds
from lockdown_opt.solvers.auto.descent import Descent
from lockdown_opt.solvers.auto.logconvex import build_envelope
from lockdown_opt.solvers.auto.model import Model
from lockdown_opt.solvers.auto.sinking import Sunk
from tests.small import EPIDEMICS, LIMITS, VARIATIONS, random_instance


def long_epidemic(seed):
    """Up to ten times the days of a small instance, so that S falls far, at any price of an infection."""
    rng = np.random.default_rng(seed)
    features = [str(rng.choice(group)) for group in (EPIDEMICS, VARIATIONS, (*LIMITS, "max_days", "groups", "plain"))]
    instance = random_instance(seed, *features)
    stretch = 1 if seed % 3 == 0 else int(rng.integers(2, 11))
    horizon = {key: stretch * days for key, days in dict(instance.horizon).items() if days}
    costs = {"infected_per_day": instance.costs.infected_per_day * 10 ** rng.uniform(-2.5, 0.5)}
    try:
        return instance.replace(horizon=horizon, costs=costs, limits=instance.limits if stretch == 1 else None)
    except InputError:  # S would turn negative
        return instance


def slack_of_cuts(seed):
    """(cost − cut) / cost for random plans in a random node, under cuts from every stage of a descent."""
    rng, instance = np.random.default_rng(seed), long_epidemic(seed)
    model = Model(instance)
    tail = model.tail
    allowed = rng.random(model.allowed.shape) < rng.choice([0.0, 0.2, 0.6, 1.0])
    allowed[np.arange(len(allowed)), rng.integers(allowed.shape[1], size=len(allowed))] = True
    for _ in range(rng.choice([0, 2, 12]) if len(tail.corners) > 1 else 0):
        tail = tail.split(rng.dirichlet(np.ones(len(tail.corners))))[rng.integers(2)]
    menu, bounds = model.menu(allowed, tail), widest_bounds(instance)
    openness = model.openness_range(menu)
    possible = tighten(model.dynamics, openness, bounds)

    plans = []
    for _ in range(25):
        levels = ((rng.random(allowed.shape) + rng.random(allowed.shape[1]) + 0.1) * allowed).argmax(axis=1)
        corners = rng.dirichlet(np.full(len(tail.corners), 0.2))
        plan = model.plan(model.levels.codes[levels].reshape(model.periods, -1).T, corners @ tail.corners)
        if (outcome := evaluate(instance, plan)).feasible:
            plans.append((levels, corners, outcome.objective))
    assert possible or not plans

    envelope, mix, prices = build_envelope(model.dynamics, menu, openness, bounds), rng.random(menu.cost.shape), None
    for steps in (1, 5, 30, 30) if plans else ():
        descent = Descent(model, menu, envelope, mix, prices)
        descent.advance(steps)
        mix, prices, extra = descent.mix, descent.prices(stiffen=True), descent.reduced_cost
        if seed % 2:
            prices = prices._replace(sunk=prices.sunk or Sunk(np.zeros(0), np.zeros(0)))
        for levels, corners, cost in plans:
            cut = descent.bound + extra[np.arange(len(levels)), levels].sum() + extra[-1, : len(corners)] @ corners
            yield (cost - cut) / (cost + 1e-6 * model.money)


@pytest.mark.parametrize("first", range(0, 200, 50))
def test_no_cut_is_above_a_feasible_plan(first):
    slack = np.array([each for seed in range(first, first + 50) for each in slack_of_cuts(seed)])
    assert slack.min() > -1e-9
    assert (slack < 1e-6).mean() > 0.05  # many cuts touch, so a small error would show
