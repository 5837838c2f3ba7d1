"""Equations (1) to (5) of Dauzhanov et al. (2024), for one population or for a row of districts.

A state has the rows of `compartments`, then H, C, D, the non-compliance A and its memory B.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.replay.compartments import CASES, E, I, R, S
from lockdown_opt.replay.seirhcd.parameters import Society

H, C, D, A, B = range(CASES + 1, CASES + 6)
ROWS = B + 1


class Disease(NamedTuple):
    onset_rate: float  # α
    recovery_rate: float  # γ
    hospital_share: float  # 1 − p_a
    critical_share: float  # p_c
    fatal_share: float  # p_f

    @property
    def fatality(self) -> float:
        """The share of infections that end in death. Those who survive C return to H, and may relapse."""
        dying = self.critical_share * self.fatal_share
        return self.hospital_share * dying / (1 - self.critical_share + dying)


def score(state: Floats, weights: tuple[float, ...], society: Society) -> Floats:
    """Φ of definitions 3.1 and 3.2: how full the capacities look, on a weighted average."""
    on_i, on_h, on_c, on_d = (weight / size for weight, size in zip(weights, society.capacities, strict=True))
    seen = society.observed_share * on_i * state[I] + on_h * state[H] + on_c * state[C] + on_d * state[D]
    return seen / sum(weights)


def derivative(
    state: Floats,
    force: Floats,
    stringency: Floats | float,
    vaccination: Floats | float,
    disease: Disease,
    society: Society,
) -> Floats:
    """For the force of infection β_eff I, the stringency 1 − η, and the rate of vaccination θ."""
    infections, waning = force * state[S], society.waning_rate * state[R]
    onsets, ends = disease.onset_rate * state[E], disease.recovery_rate * state[I]
    leave_ward, leave_critical = society.discharge_rate * state[H], society.critical_exit_rate * state[C]
    admitted, worsening = disease.hospital_share * ends, disease.critical_share * leave_ward
    dying = disease.fatal_share * leave_critical
    excess = np.maximum(0, stringency - score(state, society.public_weights, society))
    resentment = np.minimum(1, society.memory_weight * state[B] + society.initial_noncompliance)

    change = np.empty_like(state)
    change[S] = waning - infections - vaccination * state[S]
    change[E] = infections - onsets - vaccination * state[E]  # the paper prints +αE, which would create people
    change[I] = onsets - ends
    change[H] = admitted + leave_critical - dying - leave_ward
    change[C] = worsening - leave_critical
    change[D] = dying
    change[R] = ends - admitted + leave_ward - worsening - waning + vaccination * (state[S] + state[E])
    change[CASES] = infections
    change[A] = society.adaptation_rate * (resentment - state[A])
    change[B] = society.memory_rate * (excess**society.exponent - state[B])
    return change


def stringency_cost(stringency: Floats | float, society: Society) -> Floats:
    """f of definition 3.3, at η = 1 − stringency."""
    return expit(society.stringency_slope * (logit(stringency) - society.stringency_midpoint))


def illness_cost(workforce: Floats | float, society: Society) -> Floats:
    """g of definition 3.3, at S + R."""
    return expit(society.illness_slope * (-logit(np.clip(workforce, 0, 1)) - society.illness_midpoint))


def output_lost(stringency: Floats, workforce: Floats, society: Society) -> Floats:
    """1 − (1 − f)(1 − g). In the paper's product f g, a lockdown of healthy people would cost nothing."""
    return 1 - (1 - stringency_cost(stringency, society)) * (1 - illness_cost(workforce, society))
