"""Where immunity is worth nearly what an infection costs, the cut gains by putting S at its lower end.

The reference then has to follow, or its flows are far too large: a share of each level *sinks* to that
end. And μ can no longer be the cost's slope in S on every day, since W ≥ 0 caps its sum: it becomes a
dual variable, moved to the days on which the sunk S falls furthest short of the balance of people.
All this only steers the reference and μ. The cut is valid for any values.
"""

from math import exp
from typing import NamedTuple

import numpy as np

from lockdown_opt.epidemic.compiled import part
from lockdown_opt.problem.arrays import Floats

PROBE, LEADER, MEAN = range(3)  # the descent's three copies of a variable
_PRIMAL_RATE = 0.25
_DUAL_RATE = 0.2


class Sinking(NamedTuple):
    """All arrays are empty while the reference does not need to sink."""

    share: Floats  # (PROBE, LEADER or MEAN, scenarios, T2, options, districts)
    gain: Floats  # (scenarios, T2, options, districts): what sinking takes off a level's price
    tilt: Floats  # steps: μ as a multiple of the slope
    wanted: Floats  # steps: that multiple of the slope; then the share of it that fits
    surplus: Floats  # steps: S̄ less the mean S of the reference
    headroom: Floats  # steps: the upper end of S less the anchor


class Sunk(NamedTuple):
    """What one descent hands to the next."""

    share: Floats
    tilt: Floats


def start_sinking(shape: tuple[int, ...], earlier: Sunk | None) -> Sinking:
    """`shape` is (scenarios, T2, options, districts)."""
    shape = shape if earlier else (0, 0, 0, 0)
    steps = (*shape[:2], shape[3])
    wanted, surplus, headroom = np.zeros((3, *steps))
    sinking = Sinking(np.zeros((3, *shape)), np.zeros(shape), np.ones(steps), wanted, surplus, headroom)
    if earlier and earlier.share.shape == shape:
        sinking.share[:], sinking.tilt[:] = earlier
    return sinking


@part
def sink(sinking: Sinking, scale: Floats, step: float, blend: float) -> None:
    """An accelerated projected-gradient step on the shares. `scale` is (scenarios, districts)."""
    scenarios, days, options, districts = sinking.gain.shape
    for s in range(scenarios):
        for t in range(days):
            for k in range(options):
                probe, leader = sinking.share[PROBE, s, t, k], sinking.share[LEADER, s, t, k]
                mean, gain = sinking.share[MEAN, s, t, k], sinking.gain[s, t, k]
                for i in range(districts):
                    leader[i] = min(1.0, max(0.0, leader[i] + _PRIMAL_RATE * step * gain[i] / scale[s, i]))
                    mean[i] += blend * (leader[i] - mean[i])
                    probe[i] = mean[i] + blend / (1 + blend) * (leader[i] - mean[i])


@part
def retilt(sinking: Sinking, on_infected: Floats, recovery: float) -> None:
    """A multiplicative ascent step on μ, scaled back to where μ_t + γ Σ_(s>t) μ_s ≤ w_t."""
    scenarios, days, districts = sinking.tilt.shape
    for s in range(scenarios):
        for i in range(districts):
            later, fits = 0.0, 1.0
            for t in range(days - 1, 0, -1):
                tilt = sinking.tilt[s, t, i]
                # Above the slope, μ draws S to its upper end; below it, nothing is lost by returning.
                pressure = sinking.surplus[s, t, i] - max(-0.05, min(1.0, 3 * (tilt - 1))) * sinking.headroom[s, t, i]
                growth = exp(_DUAL_RATE * max(-1.0, min(1.0, pressure)))
                sinking.tilt[s, t, i] = min(10.0, tilt * growth)
                wanted = sinking.wanted[s, t, i] * growth
                sinking.wanted[s, t, i] = (on_infected[s, t, i] + 1e-250) / (wanted + recovery * later + 1e-250)
                later += wanted
            for t in range(1, days):
                fits = min(fits, sinking.wanted[s, t, i])
                sinking.tilt[s, t, i] = max(1e-3, sinking.tilt[s, t, i] * fits)
