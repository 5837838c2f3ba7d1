"""Equations (7) to (10) of Baude and Kimms (2023), and their adjoint.

A district's *openness* is h_i = 1/2 − Σ_l q_l y_il, so that the paper's contact factor is h_i + h_j.
Arrays of states are (scenarios, days 0..T2, districts). Arrays of steps are (scenarios, T2, districts),
and their row t leads from day t to day t + 1.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from lockdown_opt.epidemic.compiled import kernel
from lockdown_opt.epidemic.network import Matrix, multiply_pair, pack
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.instance import Instance


class Dynamics(NamedTuple):
    """An instance's epidemic in the form that kernels read."""

    inward: Matrix  # b_ij without the diagonal
    outward: Matrix  # its transpose
    own: Floats  # b_ii: (districts,)
    carry: float  # 1 − γ
    transmission: Floats  # (scenarios, T2)
    unvaccinated: Floats  # (T2, districts): the share of S that a day's vaccinations leave
    susceptible: Floats  # (scenarios, districts), on day 0
    infected: Floats


class Path(NamedTuple):
    """The states of a forward pass, and the steps that its adjoint needs."""

    susceptible: Floats
    infected: Floats
    new: Floats  # X, by the day on which they first count as infected
    outside: Floats  # steps: Σ_(j≠i) b_ij I_j
    outside_open: Floats  # steps: Σ_(j≠i) b_ij h_j I_j
    scratch: Floats  # (2, districts)


class Adjoint(NamedTuple):
    """Derivatives of a cost that is linear in I and X."""

    susceptible: Floats  # states
    infected: Floats  # states
    openness: Floats  # steps
    export: Floats  # steps: what a unit of h_i I_i costs in other districts
    export_open: Floats  # steps: what a unit of I_i costs there besides


_CACHE: WeakKeyDictionary[Instance, Dynamics] = WeakKeyDictionary()


def dynamics_of(instance: Instance) -> Dynamics:
    if instance not in _CACHE:
        course, own = instance.course, instance.contact_matrix.diagonal()
        between = sparse.csr_array(instance.contact_matrix - sparse.diags_array(own))
        between.eliminate_zeros()
        _CACHE[instance] = Dynamics(
            inward=pack(between),
            outward=pack(between.T),
            own=own.copy(),
            carry=1.0 - instance.disease.recovery_rate,
            transmission=course.transmission.copy(),
            unvaccinated=1.0 - course.immunised,
            susceptible=course.susceptible.copy(),
            infected=course.infected.copy(),
        )
    return _CACHE[instance]


def blank_states(dynamics: Dynamics) -> Floats:
    scenarios, days = dynamics.transmission.shape
    return np.zeros((scenarios, days + 1, len(dynamics.own)))


def blank_steps(dynamics: Dynamics) -> Floats:
    return np.zeros((*dynamics.transmission.shape, len(dynamics.own)))


def blank_path(dynamics: Dynamics) -> Path:
    susceptible, infected, new = (blank_states(dynamics) for _ in range(3))
    susceptible[:, 0], infected[:, 0] = dynamics.susceptible, dynamics.infected
    scratch = np.zeros((2, len(dynamics.own)))
    return Path(susceptible, infected, new, blank_steps(dynamics), blank_steps(dynamics), scratch)


def blank_adjoint(dynamics: Dynamics) -> Adjoint:
    return Adjoint(blank_states(dynamics), blank_states(dynamics), *(blank_steps(dynamics) for _ in range(3)))


@kernel
def forward(dynamics: Dynamics, openness: Floats, path: Path, first: int) -> None:
    """Fill `path` from day `first` on, for `openness` of shape steps.

    X_i = τ S_i Σ_j b_ij (h_i + h_j) I_j,   I_i ← (1 − γ) I_i + X_i,   S_i ← u_i (S_i − X_i)
    """
    scenarios, days, districts = openness.shape
    exposed = path.scratch[0]
    for s in range(scenarios):
        for t in range(first, days):
            h, susceptible, infected = openness[s, t], path.susceptible[s, t], path.infected[s, t]
            outside, outside_open = path.outside[s, t], path.outside_open[s, t]
            for i in range(districts):
                exposed[i] = h[i] * infected[i]
            multiply_pair(dynamics.inward, infected, exposed, outside, outside_open)
            transmission, new = dynamics.transmission[s, t], path.new[s, t + 1]
            for i in range(districts):
                force = 2 * dynamics.own[i] * exposed[i] + h[i] * outside[i] + outside_open[i]
                new[i] = transmission * susceptible[i] * force
            for i in range(districts):
                path.infected[s, t + 1, i] = dynamics.carry * infected[i] + new[i]
            for i in range(districts):
                path.susceptible[s, t + 1, i] = dynamics.unvaccinated[t, i] * (susceptible[i] - new[i])


@kernel
def backward(
    dynamics: Dynamics, openness: Floats, path: Path, on_infected: Floats, on_new: Floats, adjoint: Adjoint
) -> None:
    """Differentiate Σ on_infected · I + on_new · X along `path`. Both weights have the shape of states."""
    scenarios, days, districts = openness.shape
    harm, harm_open = path.scratch[0], path.scratch[1]  # the cost of a unit of force, and that times h
    for s in range(scenarios):
        for i in range(districts):
            adjoint.susceptible[s, days, i] = 0.0
            adjoint.infected[s, days, i] = on_infected[s, days, i]
        for t in range(days - 1, -1, -1):
            h, infected, transmission = openness[s, t], path.infected[s, t], dynamics.transmission[s, t]
            outside, export, export_open = path.outside[s, t], adjoint.export[s, t], adjoint.export_open[s, t]
            for i in range(districts):
                spared = dynamics.unvaccinated[t, i] * adjoint.susceptible[s, t + 1, i]
                per_case = transmission * (adjoint.infected[s, t + 1, i] + on_new[s, t + 1, i] - spared)
                force = h[i] * (2 * dynamics.own[i] * infected[i] + outside[i]) + path.outside_open[s, t, i]
                adjoint.susceptible[s, t, i] = spared + per_case * force
                harm[i] = per_case * path.susceptible[s, t, i]
                harm_open[i] = harm[i] * h[i]
            multiply_pair(dynamics.outward, harm, harm_open, export, export_open)
            for i in range(districts):
                onward = 2 * dynamics.own[i] * harm[i] + export[i]
                adjoint.openness[s, t, i] = onward * infected[i] + harm[i] * outside[i]
                staying = dynamics.carry * adjoint.infected[s, t + 1, i]
                adjoint.infected[s, t, i] = on_infected[s, t, i] + staying + onward * h[i] + export_open[i]
