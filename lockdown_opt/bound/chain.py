"""The cheapest way to buy each summed effect Σ q_l z_l with shares z: a convex chain of corners."""

import numpy as np

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.instance import Instance


def daily_effects(instance: Instance, days: slice) -> Floats:
    """(any, measures): the effects in every scenario, setting and age group on these steps."""
    count = len(instance.measures)
    strength = np.unique(instance.course.strength[:, days].reshape(-1, count), axis=0)
    effects = np.unique(instance.ages.effect.reshape(count, -1).T, axis=0)
    return (strength[:, None] * effects).reshape(-1, count)


def acts_as_scalar(effect: Floats) -> Floats | None:
    """The vector q if all rows of `effect` are multiples of it, so that only the summed effect matters."""
    rows = effect.reshape(-1, effect.shape[-1])
    largest = rows[rows.sum(axis=1).argmax()]
    multiples = np.outer(rows.sum(axis=1) / max(largest.sum(), 1e-300), largest)
    return largest if np.allclose(rows, multiples, rtol=1e-13, atol=0) else None


def greedy_chain(effect: Floats, cost: Floats) -> Floats:
    """(corners, measures): measures in order of cost per effect, up to a summed effect of one half."""
    corners = [np.zeros(len(effect))]
    useful = np.flatnonzero(effect > 0)
    for measure in useful[np.argsort(cost[useful] / effect[useful], kind="stable")]:
        corner = corners[-1].copy()
        room = 0.5 - corner @ effect
        corner[measure] = 1.0 if effect[measure] <= room + 1e-13 else room / effect[measure]
        if corner[measure] > 0:
            corners.append(corner)
        if corner[measure] < 1:
            break
    return np.array(corners)


def constrained_chain(effect: Floats, cost: Floats, rows: Floats, limits: Floats) -> Floats:
    """The same under rows · z ≤ limits, by linear programs that look for a corner below each chord."""
    from scipy.optimize import linprog

    cost = cost / (cost.max() or 1.0)

    def lowest(price: Floats) -> Floats:
        tolerances = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
        return linprog(price, rows, limits, bounds=(0, 1), method="highs-ds", options=tolerances).x.clip(0, 1)

    def after(left: Floats, right: Floats) -> list[Floats]:
        if (gained := (right - left) @ effect) < 1e-12:
            return []
        price = cost - effect * ((right - left) @ cost) / gained
        middle = lowest(price)
        return after(left, middle) + after(middle, right) if price @ (middle - left) < -1e-12 else [right]

    nothing = np.zeros(len(effect))
    return np.array([nothing, *after(nothing, lowest(-effect))])
