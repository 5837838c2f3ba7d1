"""Tangent planes that bound the cost of infections from below, by its convexity in logarithms.

For given S, I^(t+1) = A_t I^t. The entries of A_t are sums of the *terms* 1 − γ + 2 τ b_ii S_i h_i,
τ b_ij S_i h_i and τ b_ij S_i h_j. The cost Φ of infections is a polynomial in these terms with no
negative coefficient, and so convex in their logarithms. For any positive reference values â,

    Φ ≥ Φ(â) + Σ_e g_e (log a_e − log â_e),    g_e = ∂Φ/∂log a_e ≥ 0.

To make this linear, the part G(h, S) that belongs to one district and day is bounded from below:

- It is concave in S, so it lies above its chord between the bounds on S. The chord's slope grows
  with h, so the steepest one serves from the upper end, and the flattest from the lower end.
- It is concave in h, and so submodular in the decisions y. Its increments along any order of
  switching the measures on give a plane below it, which is exact for the sets on that way.
- In the tail it lies above its chord between the bounds on h.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lockdown_opt.epidemic.engine import INCOMING, INFECTED, SUSCEPTIBLE, cost_weights
from lockdown_opt.epidemic.intervals import HIGH, LOW
from lockdown_opt.formulation.box import Box
from lockdown_opt.problem.arrays import Floats

_FLOOR = 1e-3  # where h or S can fall below this, logarithms are of no use: they count as at their lower bound


class Point(NamedTuple):
    """Where a plane is to touch. It need not be feasible."""

    schedule: Floats  # (units, periods, measures), possibly fractional
    tail_effect: Floats  # (mixes,)
    susceptible: Floats  # (scenarios, T2, districts)


class Cut(NamedTuple):
    """The expected cost of infections ≥ constant + Σ weights · point, for every plan in the box."""

    constant: float
    weights: Point

    def at(self, point: Point) -> float:
        return self.constant + sum(float((a * b).sum()) for a, b in zip(self.weights, point, strict=True))


def tangent_cut(box: Box, point: Point) -> Cut:
    instance, course, tail = box.instance, box.instance.course, box.tail
    planned, unit_of, period = instance.horizon.planned_days, instance.rule_book.unit_of, instance.period_of_day
    blocks, span_of = box.blocks()
    openness = blocks[:, :, span_of, INCOMING, 0, 0]
    susceptible = box.states[:, :, :-1, SUSCEPTIBLE, 0]
    low, high = box.decisions[:, : point.schedule.size].reshape(2, *point.schedule.shape)

    # h along each cell's way, and the share of each step on it that the point has taken.
    free = (high > low)[unit_of][:, period].transpose(1, 0, 2)
    chosen = point.schedule[unit_of][:, period].transpose(1, 0, 2) * free
    order = np.argsort(-chosen, axis=2, kind="stable")
    steps = np.zeros((*openness.shape[1:], len(instance.measures)))
    taken = np.zeros_like(steps)
    effects = course.effect[:, :planned, None] * course.adherence[:planned, :, None] * free
    steps[:, :planned] = np.take_along_axis(effects, order[None], axis=3)
    taken[:, :planned] = np.take_along_axis(chosen, order, axis=2).clip(0, 1)
    mix = tail.mix[..., -1]
    width = np.maximum(box.tail_effect[HIGH] - box.tail_effect[LOW], 1e-9)
    steps[:, planned:, :, 0] = (
        (tail.strength * width[tail.mix]).sum(axis=2)[..., None]
        * tail.reduction[:, INCOMING].max()
        * course.adherence[planned:]
    )
    taken[:, planned:, :, 0] = ((point.tail_effect - box.tail_effect[LOW]) / width).clip(0, 1)[mix][..., None]
    way = openness[HIGH, ..., None] - np.concatenate([0 * steps[..., :1], steps.cumsum(axis=3)], axis=3)

    varies = (way[..., -1] > _FLOOR) & (susceptible[LOW] > _FLOOR)
    way = np.where(varies[..., None], way, 1.0)
    fewest, most = (np.where(varies, end, 1.0) for end in susceptible)
    h = np.where(varies, way[..., 0] * np.exp((np.diff(np.log(way)) * taken).sum(axis=3)), openness[LOW])
    s = np.where(varies, point.susceptible.clip(fewest, most), susceptible[LOW])
    cost, on_diagonal, on_openness, on_susceptible = _derivatives(box, h, s)
    own = 2 * course.transmission[..., None] * instance.contact_matrix.diagonal()
    carry = 1 - instance.disease.recovery_rate

    def change(new_h: Floats, new_s: Floats) -> Floats:
        """G there, less G at the reference."""
        pairs = ((on_diagonal, carry + own * new_s * new_h, carry + own * s * h), (on_openness, new_h, h))
        total = np.zeros_like(h)
        for weight, value, reference in (*pairs, (on_susceptible, new_s, s)):
            total += weight * np.log(np.divide(value, reference, out=np.ones_like(h), where=varies & (weight > 0)))
        return total

    # Of the two ends of S, start from the one that loses less at the point.
    chords = [(change(at, most) - change(at, fewest)) for at in (way[..., -1], h, way[..., 0])]
    from_most = (chords[2] - chords[1]) * (most - s) <= (chords[1] - chords[0]) * (s - fewest)
    narrow = most - fewest < 1e-9
    anchor = np.where(from_most & ~narrow, most, fewest)
    slope = np.where(narrow, 0.0, np.where(from_most, chords[2], chords[0]) / np.maximum(most - fewest, 1e-9))
    along = np.stack([change(way[..., k], anchor) for k in range(way.shape[3])], axis=3)
    increments = np.diff(along)

    by_day = np.zeros(chosen.shape)
    np.put_along_axis(by_day, order, increments[:, :planned].sum(axis=0), axis=2)
    on_schedule = np.zeros(point.schedule.shape)
    np.add.at(on_schedule, (unit_of[None], period[:, None]), by_day)
    on_tail = np.bincount(mix.ravel(), increments[:, planned:, :, 0].sum(axis=2).ravel(), len(width)) / width
    constant = cost + (along[..., 0] - slope * anchor).sum() - on_tail @ box.tail_effect[LOW]
    return Cut(float(constant - 1e-9 * cost), Point(on_schedule, on_tail, slope))


def _derivatives(box: Box, h: Floats, s: Floats) -> tuple[float, Floats, Floats, Floats]:
    """Φ for these h and S, and its derivatives by the logarithm of each diagonal term, and of h and S in the rest."""
    instance, course = box.instance, box.instance.course
    own = instance.contact_matrix.diagonal()
    between = sparse.csr_array(instance.contact_matrix - sparse.diags_array(own))
    reach = course.transmission[..., None] * s
    diagonal = 1 - instance.disease.recovery_rate + 2 * own * reach * h
    weights = cost_weights(instance.engine)[:, :, INFECTED, 0]
    infected, inward, outward = np.zeros(weights.shape), np.zeros(h.shape), np.zeros(h.shape)
    infected[:, 0] = instance.engine.start[:, INFECTED, 0]
    for t in range(h.shape[1]):
        inward[:, t] = reach[:, t] * h[:, t] * (between @ infected[:, t].T).T
        outward[:, t] = reach[:, t] * (between @ (h[:, t] * infected[:, t]).T).T
        infected[:, t + 1] = diagonal[:, t] * infected[:, t] + inward[:, t] + outward[:, t]
    worth, exported, reverse = weights.copy(), np.zeros(h.shape), sparse.csr_array(between.T)  # worth is ∂Φ/∂I
    for t in reversed(range(h.shape[1])):
        harm = worth[:, t + 1] * reach[:, t]
        exported[:, t] = h[:, t] * (reverse @ harm.T).T
        worth[:, t] += diagonal[:, t] * worth[:, t + 1] + exported[:, t] + (reverse @ (harm * h[:, t]).T).T
    later, now = worth[:, 1:], infected[:, :-1]
    cost = float((weights * infected).sum())
    return cost, later * diagonal * now, later * inward + exported * now, later * (inward + outward)
