"""The compartment equations of DAEDALUS, integrated by the classical Runge–Kutta method, and their adjoint.

A state is (districts, subgroups, compartments, groups). There is one subgroup, or two when some people
change their behaviour. On its own the model has one district.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lockdown_opt.epidemic.compiled import allocating_kernel, kernel
from lockdown_opt.problem.arrays import Floats

COMPARTMENTS = ("susceptible", "exposed", "asymptomatic", "symptomatic", "hospital", "recovered", "dead")
S, E, IA, IS, H, R, D = range(len(COMPARTMENTS))

# Stage k starts from state + _AHEAD[k] · step · slope of stage k − 1, and has _WEIGHT[k] in the step.
_AHEAD = (0.0, 0.5, 0.5, 1.0)
_WEIGHT = (1 / 6, 1 / 3, 1 / 3, 1 / 6)


class Rates(NamedTuple):
    """Daily rates of moving between compartments. Arrays are (groups,)."""

    to_asymptomatic: float
    to_symptomatic: float
    asymptomatic_recovery: float
    symptomatic_recovery: Floats
    admission: Floats
    discharge: Floats
    death: Floats
    waning: float
    asymptomatic_infectiousness: float

    def quickest(self) -> float:
        """The highest rate at which any compartment is left, which limits the length of a step."""
        latent = self.to_asymptomatic + self.to_symptomatic
        ill, in_hospital = self.symptomatic_recovery + self.admission, self.discharge + self.death
        return float(max(latent, self.asymptomatic_recovery, ill.max(), in_hospital.max(), self.waning))


class Mixing(NamedTuple):
    """Who infects whom while the openings stay as they are."""

    transmission: Floats  # (districts, groups, groups): A_ij = βδ M_ij / n_j
    caution: Floats  # (subgroups,): the factor on each side of a contact, α or 1
    seed: Floats  # (groups,): the force of infection from abroad
    start: NDArray[np.uint32]  # the contacts b_de between districts, in CSR form
    source: NDArray[np.uint32]
    value: Floats


def one_district(transmission: Floats, caution: Floats, seed: Floats) -> Mixing:
    return Mixing(transmission[None], caution, seed, np.arange(2, dtype=np.uint32), np.zeros(1, np.uint32), np.ones(1))


@kernel
def _add_product(matrix: Floats, vector: Floats, out: Floats) -> None:
    for i in range(len(vector)):
        total = 0.0
        for j in range(len(vector)):
            total += matrix[i, j] * vector[j]
        out[i] += total


@kernel
def _slope(rates: Rates, mixing: Mixing, state: Floats, out: Floats, sources: Floats, mixed: Floats) -> None:
    """out = d state / dt. `sources` (districts, 2 · groups) and `mixed` (2 · groups,) are scratch.

    With u the infectious people weighted by their caution, half of the contacts between two districts
    take place under the openings of each: λ_d = caution · ½ Σ_e b_de (A_d + A_e) u_e + seed.
    """
    districts, subgroups, _, groups = state.shape
    for d in range(districts):
        for i in range(groups):
            sources[d, i] = sources[d, groups + i] = 0.0
        for b in range(subgroups):
            y = state[d, b]
            for i in range(groups):
                sources[d, i] += mixing.caution[b] * (rates.asymptomatic_infectiousness * y[IA, i] + y[IS, i])
        _add_product(mixing.transmission[d], sources[d, :groups], sources[d, groups:])
    for d in range(districts):
        for i in range(2 * groups):
            mixed[i] = 0.0
        for entry in range(mixing.start[d], mixing.start[d + 1]):
            weight, source = 0.5 * mixing.value[entry], sources[mixing.source[entry]]
            for i in range(2 * groups):
                mixed[i] += weight * source[i]
        force = mixed[groups:]
        _add_product(mixing.transmission[d], mixed[:groups], force)
        for b in range(subgroups):
            y, dy = state[d, b], out[d, b]
            for i in range(groups):
                new = y[S, i] * (mixing.caution[b] * force[i] + mixing.seed[i])
                waned = rates.waning * y[R, i]
                mild, ill = rates.to_asymptomatic * y[E, i], rates.to_symptomatic * y[E, i]
                cleared, cured = rates.asymptomatic_recovery * y[IA, i], rates.symptomatic_recovery[i] * y[IS, i]
                admitted = rates.admission[i] * y[IS, i]
                discharged, died = rates.discharge[i] * y[H, i], rates.death[i] * y[H, i]
                dy[S, i] = waned - new
                dy[E, i] = new - mild - ill
                dy[IA, i] = mild - cleared
                dy[IS, i] = ill - cured - admitted
                dy[H, i] = admitted - discharged - died
                dy[R, i] = cleared + cured + discharged - waned
                dy[D, i] = died


@allocating_kernel
def integrate(rates: Rates, mixing: Mixing, state: Floats, steps: Floats, path: Floats, stages: Floats) -> None:
    """Advance `state` in place by each of `steps` (days), and fill `path` with the state after each.

    `stages` is (steps, 4, *state.shape) to keep what the adjoint needs, or (1, 4, *state.shape).
    """
    slope = np.zeros_like(state)
    sources, mixed = np.empty((len(state), 2 * state.shape[3])), np.empty(2 * state.shape[3])
    now, change = state.ravel(), slope.ravel()
    for t in range(len(steps)):
        after = path[t].ravel()
        for n in range(len(now)):
            after[n] = now[n]
        for k in range(4):
            stage = stages[t % len(stages), k]
            flat, ahead, weight = stage.ravel(), _AHEAD[k] * steps[t], _WEIGHT[k] * steps[t]
            for n in range(len(now)):
                flat[n] = now[n] + ahead * change[n]
            _slope(rates, mixing, stage, slope, sources, mixed)
            for n in range(len(now)):
                after[n] += weight * change[n]
        for n in range(len(now)):
            now[n] = after[n]


@allocating_kernel
def differentiate(
    rates: Rates, mixing: Mixing, stages: Floats, steps: Floats, value: Floats, on_matrix: Floats, on_seed: Floats
) -> None:
    """The exact adjoint of `integrate`, for one district and one subgroup.

    `value` (compartments, groups) enters as the derivative of some outcome by the state after `steps`,
    and leaves as that by the state before. Derivatives by A and by the seed are added to the other two.
    """
    groups, matrix = value.shape[1], mixing.transmission[0]
    pull, back, total = np.zeros_like(value), np.zeros_like(value), np.zeros_like(value)
    infectious, onward, force = np.empty(groups), np.empty(groups), np.empty(groups)
    for t in range(len(steps) - 1, -1, -1):
        for k in range(3, -1, -1):
            ahead = _AHEAD[k + 1] if k < 3 else 0.0
            for c in range(len(value)):
                for i in range(groups):
                    pull[c, i] = steps[t] * (_WEIGHT[k] * value[c, i] + ahead * back[c, i])
            y = stages[t, k, 0, 0]
            for i in range(groups):
                infectious[i] = rates.asymptomatic_infectiousness * y[IA, i] + y[IS, i]
                onward[i], force[i] = 0.0, mixing.seed[i]
            _add_product(matrix, infectious, force)
            for i in range(groups):
                harm = (pull[E, i] - pull[S, i]) * y[S, i]
                on_seed[i] += harm
                for j in range(groups):
                    on_matrix[i, j] += harm * infectious[j]
                    onward[j] += harm * matrix[i, j]
            for i in range(groups):
                back[S, i] = (pull[E, i] - pull[S, i]) * force[i]
                back[E, i] = rates.to_asymptomatic * (pull[IA, i] - pull[E, i])
                back[E, i] += rates.to_symptomatic * (pull[IS, i] - pull[E, i])
                back[IA, i] = rates.asymptomatic_recovery * (pull[R, i] - pull[IA, i])
                back[IA, i] += rates.asymptomatic_infectiousness * onward[i]
                back[IS, i] = rates.symptomatic_recovery[i] * (pull[R, i] - pull[IS, i])
                back[IS, i] += rates.admission[i] * (pull[H, i] - pull[IS, i]) + onward[i]
                back[H, i] = rates.discharge[i] * (pull[R, i] - pull[H, i]) + rates.death[i] * (pull[D, i] - pull[H, i])
                back[R, i] = rates.waning * (pull[S, i] - pull[R, i])
            for c in range(len(value)):
                for i in range(groups):
                    total[c, i] += back[c, i]
        for c in range(len(value)):
            for i in range(groups):
                value[c, i] += total[c, i]
                total[c, i] = 0.0
