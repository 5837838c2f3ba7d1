"""The log-convex cut: a linear function of the levels that lies below the cost of every plan.

docs/mathematics.md has the proof, with the same symbols. A forward pass follows a *reference*
trajectory, whose daily factors are geometric means over a mix of levels. A backward pass finds the
flow of cost through each factor, and the flows price each level. The cut is valid for any mix.
"""

from math import exp, log, log1p, sqrt
from typing import NamedTuple

import numpy as np

from lockdown_opt.epidemic.compiled import part
from lockdown_opt.epidemic.network import multiply_pair
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.sird.dynamics import Dynamics, Path, blank_steps
from lockdown_opt.sird.intervals import HIGH, LOW, StateBounds
from lockdown_opt.solvers.auto.model import Menu
from lockdown_opt.solvers.auto.sinking import PROBE, Sinking

TINY = 1e-300
# A factor that may be this small is left out of the cut, which is safe: its logarithm is of no use.
_NEGLIGIBLE = 1e-4
ANCHOR = 2  # after LOW and HIGH: the S at which the cut touches
DIAGONAL, SUSCEPTIBLE, OPENNESS = 0, 1, 2  # the factors 1 − γ + 2 τ b_ii S h, S and h


class Envelope(NamedTuple):
    """Logarithms of the factors over the intervals of S, and the work space of a cut."""

    ends: Floats  # (LOW or HIGH, steps): S
    log_ends: Floats  # (LOW, HIGH or ANCHOR, steps)
    log_diagonal: Floats  # (LOW or HIGH, scenarios, T2, options, districts)
    log_openness: Floats  # (scenarios, T2, options, districts)
    kept: Floats  # (factors, steps): 1, or 0 if left out
    top: Floats  # steps: S + Z, where Z is a sum of I with no negative coefficient; 0 where it is not
    log_anchor: Floats  # (scenarios, T2, options, districts): the diagonal at the reference's S
    factor: Floats  # (factors, steps): the reference's values
    log_factor: Floats
    flow: Floats  # (factors, steps)
    steepness: Floats  # steps: the cost's slope in S
    balance: Floats  # steps: μ
    slack: Floats  # steps: W, and then κ
    work: Floats  # (10, districts)


def build_envelope(dynamics: Dynamics, menu: Menu, openness: Floats, bounds: StateBounds) -> Envelope:
    """`openness` is the range of h over the allowed options, as (LOW or HIGH, steps)."""
    ends = np.ascontiguousarray(bounds.susceptible[:, :, :-1])
    h = 0.5 - menu.adherence[:, None, :] * menu.reduction[..., None]
    growth = 2 * dynamics.transmission[..., None] * dynamics.own * ends
    log_diagonal = growth[:, :, :, None, :] * h
    log_diagonal += dynamics.carry + TINY
    diagonal = dynamics.carry + growth * openness
    kept = [diagonal[LOW] > _NEGLIGIBLE * diagonal[HIGH], ends[LOW] > _NEGLIGIBLE * ends[HIGH]]
    kept += [openness[LOW] > _NEGLIGIBLE * openness[HIGH] + 1e-12]
    left = np.vstack([np.ones(len(dynamics.own)), dynamics.unvaccinated[:-1]])
    positive = np.logical_and.accumulate(left >= dynamics.carry, axis=0)
    top = (dynamics.susceptible + dynamics.carry * dynamics.infected)[:, None] * np.cumprod(left, axis=0) * positive
    factor, log_factor, flow = (np.zeros((3, *top.shape)) for _ in range(3))
    return Envelope(
        ends,
        np.log(ends[[LOW, HIGH, HIGH]] + TINY),
        np.log(log_diagonal, out=log_diagonal),
        np.log(h + TINY),
        np.array(kept, dtype=float),
        top,
        h,  # overwritten by each forward pass
        factor,
        log_factor,
        flow,
        blank_steps(dynamics),
        blank_steps(dynamics),
        blank_steps(dynamics),
        np.zeros((10, len(dynamics.own))),
    )


@part
def follow_reference(
    dynamics: Dynamics, menu: Menu, envelope: Envelope, mix: Floats, sinking: Sinking, path: Path
) -> None:
    """Fill `path` with the reference for `mix`, which is (periods and tail, options, districts).

    Î_i ← â_ii Î_i + τ Ŝ_i Σ_(j≠i) b_ij (ĥ_i + ĥ_j) Î_j, and S̄ follows from Î by the balance of people.
    The anchor Ŝ is S̄ moved into its interval.
    """
    _, options, districts = mix.shape
    work, carry = envelope.work, dynamics.carry
    anchor, share, exposed, sunk_share = work[0], work[1], work[2], work[3]
    for s in range(len(path.infected)):
        for period in range(len(mix)):
            for t in range(menu.first_day[period], menu.first_day[period + 1]):
                low, high = envelope.ends[LOW, s, t], envelope.ends[HIGH, s, t]
                mean_diagonal, mean_open = envelope.log_factor[DIAGONAL, s, t], envelope.log_factor[OPENNESS, s, t]
                transmission, adherence, infected = dynamics.transmission[s, t], menu.adherence[t], path.infected[s, t]
                for i in range(districts):
                    anchor[i] = min(high[i], max(low[i], path.susceptible[s, t, i]))
                    share[i] = (high[i] - anchor[i]) / (high[i] - low[i] + TINY)
                    mean_diagonal[i] = mean_open[i] = sunk_share[i] = 0.0
                for k in range(options):
                    at_low, at_high = envelope.log_diagonal[LOW, s, t, k], envelope.log_diagonal[HIGH, s, t, k]
                    at_anchor, reduction, weight = envelope.log_anchor[s, t, k], menu.reduction[s, t, k], mix[period, k]
                    for i in range(districts):
                        # A lower bound on the logarithm that vectorises: atanh y ≤ y + y³ / (3 − 3y²).
                        growth = 2 * transmission * dynamics.own[i] * (0.5 - adherence[i] * reduction)
                        y = growth * (high[i] - anchor[i]) / (2 * carry + growth * (high[i] + anchor[i]) + TINY)
                        fall = 2 * y * (3 - 2 * y * y) / max(3 - 3 * y * y, 1e-9)
                        at_anchor[i] = at_high[i] - min(fall, share[i] * (at_high[i] - at_low[i]))
                    log_open = envelope.log_openness[s, t, k]
                    for i in range(districts):
                        mean_diagonal[i] += weight[i] * at_anchor[i]
                        mean_open[i] += weight[i] * log_open[i]
                    if len(sinking.tilt):
                        at_end = sinking.share[PROBE, s, t, k]
                        for i in range(districts):
                            mean_diagonal[i] -= weight[i] * at_end[i] * (at_anchor[i] - at_low[i])
                            sunk_share[i] += weight[i] * at_end[i]
                diagonal, h = envelope.factor[DIAGONAL, s, t], envelope.factor[OPENNESS, s, t]
                susceptible = envelope.factor[SUSCEPTIBLE, s, t]
                for i in range(districts):
                    diagonal[i] = envelope.kept[DIAGONAL, s, t, i] * exp(mean_diagonal[i])
                    h[i] = envelope.kept[OPENNESS, s, t, i] * exp(mean_open[i])
                    log_anchor = envelope.log_ends[ANCHOR, s, t, i] = log(anchor[i] + TINY)
                    fall = sunk_share[i] * (log_anchor - envelope.log_ends[LOW, s, t, i])
                    envelope.log_factor[SUSCEPTIBLE, s, t, i] = log_anchor - fall
                    susceptible[i] = envelope.kept[SUSCEPTIBLE, s, t, i] * anchor[i] * (exp(-fall) if fall else 1.0)
                    exposed[i] = h[i] * infected[i]
                for i in range(districts if len(sinking.tilt) else 0):
                    sinking.surplus[s, t, i] = (
                        path.susceptible[s, t, i] - anchor[i] + sunk_share[i] * (anchor[i] - low[i])
                    )
                    sinking.headroom[s, t, i] = high[i] - anchor[i]
                outside, outside_open = path.outside[s, t], path.outside_open[s, t]
                multiply_pair(dynamics.inward, infected, exposed, outside, outside_open)
                for i in range(districts):
                    imported = transmission * susceptible[i] * (h[i] * outside[i] + outside_open[i])
                    following = diagonal[i] * infected[i] + imported
                    path.infected[s, t + 1, i] = following
                    path.new[s, t + 1, i] = imported + 2 * transmission * dynamics.own[i] * susceptible[i] * exposed[i]
                    left = path.susceptible[s, t, i] - following + carry * infected[i]
                    path.susceptible[s, t + 1, i] = dynamics.unvaccinated[t, i] * left


@part
def trace_flows(
    dynamics: Dynamics,
    menu: Menu,
    envelope: Envelope,
    mix: Floats,
    sinking: Sinking,
    path: Path,
    on_infected: Floats,
    on_new: Floats,
) -> None:
    """The adjoint of the reference: the flow g = ∂Φ/∂log â through each factor, μ and W.

    μ is the mix's slope in S, cut back where W = w − (the worth of immunity) would turn negative.
    """
    _, options, districts = mix.shape
    work, carry, days = envelope.work, dynamics.carry, len(menu.adherence)
    worth, immunity, harm, harm_open, export, export_open = work[0], work[1], work[2], work[3], work[4], work[5]
    rise = work[6]
    for s in range(len(path.infected)):
        for i in range(districts):
            worth[i], immunity[i] = on_infected[s, days, i], 0.0
        for period in range(len(mix) - 1, -1, -1):
            for t in range(menu.first_day[period + 1] - 1, menu.first_day[period] - 1, -1):
                transmission, infected, outside = dynamics.transmission[s, t], path.infected[s, t], path.outside[s, t]
                diagonal, h = envelope.factor[DIAGONAL, s, t], envelope.factor[OPENNESS, s, t]
                susceptible = envelope.factor[SUSCEPTIBLE, s, t]
                for i in range(districts):
                    harm[i] = transmission * susceptible[i] * (worth[i] + on_new[s, t + 1, i])
                    harm_open[i] = harm[i] * h[i]
                    rise[i] = 0.0
                multiply_pair(dynamics.outward, harm, harm_open, export, export_open)
                for k in range(options):
                    at_low, at_high = envelope.log_diagonal[LOW, s, t, k], envelope.log_diagonal[HIGH, s, t, k]
                    weight = mix[period, k]
                    for i in range(districts):
                        rise[i] += weight[i] * (at_high[i] - at_low[i])
                for i in range(districts):
                    counted = 2 * transmission * dynamics.own[i] * susceptible[i] * h[i] * on_new[s, t + 1, i]
                    via_own = harm_open[i] * outside[i] + counted * infected[i]
                    via_diagonal = worth[i] * diagonal[i] * infected[i]
                    via_susceptible = via_own + harm[i] * path.outside_open[s, t, i]
                    envelope.flow[DIAGONAL, s, t, i] = via_diagonal
                    envelope.flow[SUSCEPTIBLE, s, t, i] = via_susceptible
                    envelope.flow[OPENNESS, s, t, i] = via_own + export[i] * h[i] * infected[i]

                    width = envelope.ends[HIGH, s, t, i] - envelope.ends[LOW, s, t, i]
                    log_width = envelope.log_ends[HIGH, s, t, i] - envelope.log_ends[LOW, s, t, i]
                    steepness = (via_diagonal * rise[i] + via_susceptible * log_width) / max(width, 1e-9)
                    before = dynamics.unvaccinated[max(t - 1, 0), i]
                    later = dynamics.unvaccinated[t, i] * immunity[i]
                    room = on_infected[s, t, i] + (carry - before) * later
                    wanted = steepness
                    if len(sinking.tilt):
                        wanted = sinking.wanted[s, t, i] = steepness * sinking.tilt[s, t, i]
                    balance = min(wanted, room / before) if before > 0 and t > 0 else 0.0
                    slack = max(0.0, room - before * balance)
                    envelope.steepness[s, t, i], envelope.balance[s, t, i] = steepness, balance
                    envelope.slack[s, t, i] = slack
                    immunity[i] = balance + later
                    worth[i] = slack + worth[i] * diagonal[i] + counted + h[i] * export[i] + export_open[i]


@part
def share_slack(dynamics: Dynamics, envelope: Envelope, path: Path) -> None:
    """Turn W into κ, the price of straying from the reference's Z, with Σ_t κ_t ∂Z_t/∂I_s ≤ W_s."""
    scenarios, days, districts = envelope.slack.shape
    later, factor = envelope.work[0], envelope.work[1]
    for s in range(scenarios):
        for i in range(districts):
            later[i], factor[i] = 0.0, np.inf
        for t in range(days - 1, 0, -1):
            for i in range(districts):
                depleted = max(0.0, envelope.top[s, t, i] - path.susceptible[s, t, i])
                width = envelope.ends[HIGH, s, t, i] - envelope.ends[LOW, s, t, i]
                wanted = envelope.steepness[s, t, i] * sqrt(sqrt(depleted * width / (depleted + width + TINY)))
                envelope.steepness[s, t, i] = wanted
                before, carried = dynamics.unvaccinated[t - 1, i], dynamics.unvaccinated[t, i] * later[i]
                drawn = before * wanted + max(0.0, before - dynamics.carry) * carried
                envelope.slack[s, t, i] = (envelope.slack[s, t, i] + 1e-250) / (drawn + 1e-250)
                later[i] = wanted + carried
        for i in range(districts):
            envelope.slack[s, 0, i] = 0.0
        for t in range(1, days):
            for i in range(districts):
                factor[i] = min(factor[i], envelope.slack[s, t, i], 1e100)
                envelope.slack[s, t, i] = factor[i] * envelope.steepness[s, t, i]


@part
def price_levels(menu: Menu, envelope: Envelope, path: Path, price: Floats, sinking: Sinking) -> None:
    """Add each level's share of the cut to `price`, which is (periods and tail, options, districts).

    That is Σ g · (log a(level) − log â) at the anchor, less the most that another S can gain
    against μ and κ on either side of it.
    """
    _, options, districts = price.shape
    work = envelope.work
    base, gain_low, gain_high, toll_low, toll_high = work[0], work[1], work[2], work[3], work[4]
    linear, quadratic, reach = work[5], work[6], work[7]
    for s in range(len(path.infected)):
        for period in range(len(price)):
            for t in range(menu.first_day[period], menu.first_day[period + 1]):
                via_diagonal, via_open = envelope.flow[DIAGONAL, s, t], envelope.flow[OPENNESS, s, t]
                for i in range(districts):
                    low, high = envelope.ends[LOW, s, t, i], envelope.ends[HIGH, s, t, i]
                    balanced, balance = path.susceptible[s, t, i], envelope.balance[s, t, i]
                    anchor, log_anchor = min(high, max(low, balanced)), envelope.log_ends[ANCHOR, s, t, i]
                    below, above, via_susceptible = anchor - low, high - anchor, envelope.flow[SUSCEPTIBLE, s, t, i]
                    base[i] = (
                        balance * (balanced - anchor)
                        + via_susceptible * (log_anchor - envelope.log_factor[SUSCEPTIBLE, s, t, i])
                        - via_diagonal[i] * envelope.log_factor[DIAGONAL, s, t, i]
                        - via_open[i] * envelope.log_factor[OPENNESS, s, t, i]
                    )
                    gain_low[i] = via_susceptible * (log_anchor - envelope.log_ends[LOW, s, t, i]) - balance * below
                    gain_high[i] = via_susceptible * (log_anchor - envelope.log_ends[HIGH, s, t, i]) + balance * above
                    # κ prices distance from the reference, so the anchor must be at the reference, or
                    # the interval must lead away from it.
                    stray = envelope.slack[s, t, i] if envelope.top[s, t, i] > 0 else 0.0
                    depleted = max(envelope.top[s, t, i] - anchor, 1e-15)
                    reach[i] = stray * below
                    toll_low[i] = max(0.0, stray * (below - depleted * log1p(below / depleted)))
                    linear[i] = 1 - toll_low[i] * (depleted + below) / (reach[i] * below + TINY)
                    quadratic[i] = depleted / (2 * below + 1e-100)
                    toll_high[i] = stray * above * above / (2 * max(depleted, envelope.top[s, t, i] - balanced))
                for k in range(options):
                    at_low, at_high = envelope.log_diagonal[LOW, s, t, k], envelope.log_diagonal[HIGH, s, t, k]
                    at_anchor, log_open = envelope.log_anchor[s, t, k], envelope.log_openness[s, t, k]
                    total = price[period, k]
                    if len(sinking.tilt):
                        gain = sinking.gain[s, t, k]
                        for i in range(districts):
                            gain[i] = gain_low[i] + via_diagonal[i] * (at_anchor[i] - at_low[i]) - toll_low[i]
                    for i in range(districts):
                        down = max(0.0, gain_low[i] + via_diagonal[i] * (at_anchor[i] - at_low[i]))
                        inside = quadratic[i] * down / max(reach[i] - down, 1e-100)
                        down = max(down - toll_low[i], down * min(max(linear[i], 0.0), inside))
                        up = max(0.0, gain_high[i] + via_diagonal[i] * (at_anchor[i] - at_high[i]))
                        moved = min(1.0, up / (2 * toll_high[i] + TINY))
                        up = moved * (up - moved * toll_high[i])
                        at_reference = base[i] + via_diagonal[i] * at_anchor[i] + via_open[i] * log_open[i]
                        total[i] += at_reference - max(down, up)
