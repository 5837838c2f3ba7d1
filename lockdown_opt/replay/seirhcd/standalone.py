"""SEIRHCD for one population, steered by the paper's control unit."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError
from lockdown_opt.replay.compartments import CASES, E, I, R, S
from lockdown_opt.replay.interface import Sampling, Standalone
from lockdown_opt.replay.seirhcd import equations
from lockdown_opt.replay.seirhcd.equations import ROWS, A, C, D, Disease, H
from lockdown_opt.replay.seirhcd.parameters import Parameters

COMPARTMENTS = {"susceptible": S, "exposed": E, "infectious": I, "hospital": H, "critical": C, "recovered": R}
COMPARTMENTS["deceased"] = D
MOST_SWITCHES = 2000


def simulate(parameters: Parameters) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The daily shares, and the moments at which the level of measures changes."""
    state = np.zeros(ROWS)
    state[[S, I, A]] = 1 - parameters.initial_infected, parameters.initial_infected, parameters.initial_noncompliance
    level = int(
        np.sum(equations.score(state, parameters.control_weights, parameters) > np.array(parameters.activation))
    )
    days = np.arange(parameters.days + 1)
    states, levels = np.empty((ROWS, len(days))), np.empty(len(days), int)
    now, switches = 0.0, [(0.0, level)] if level else []
    while now < parameters.days:
        vaccinating = now >= parameters.vaccination_day
        end = parameters.days if vaccinating else min(parameters.days, parameters.vaccination_day)
        crossings = _crossings(parameters, level)
        stretch = solve_ivp(
            _equations(parameters, level, vaccinating),
            (now, end),
            state,
            "LSODA",
            dense_output=True,
            events=list(crossings.values()),
            rtol=1e-6,
            atol=1e-11,
        )
        if not stretch.success or len(switches) > MOST_SWITCHES:
            cause = "the control unit switches too often; widen the gap between activation and release"
            raise InputError(f"seirhcd: on day {now:.0f}, {cause if stretch.success else stretch.message}")
        if (within := (days >= now) & (days <= stretch.t[-1])).any():
            states[:, within], levels[within] = stretch.sol(days[within]), level
        now, state = stretch.t[-1], stretch.y[:, -1]
        for next_level, moments in zip(crossings, stretch.t_events, strict=True):
            if len(moments):
                level = next_level
                switches.append((now, level))
    return _trajectory(parameters, np.maximum(0, states), levels), pd.DataFrame(switches, columns=["day", "level"])


def _equations(parameters: Parameters, level: int, vaccinating: bool) -> Callable[[float, Floats], Floats]:
    disease = Disease(
        parameters.onset_rate,
        parameters.recovery_rate,
        1 - parameters.mild_share,
        parameters.critical_share,
        parameters.fatal_share,
    )
    stringency = 1 - (1.0, *parameters.levels)[level]
    sign = 1 if parameters.vaccination_sign == "printed" else -1
    influence = sign * parameters.vaccination_influence / parameters.adaptation_rate

    def derivative(_: float, state: Floats) -> Floats:
        force = parameters.transmission_rate * (1 - stringency * (1 - state[A])) * state[I]  # equation (3)
        vaccination = max(0.0, parameters.vaccination_rate + influence * state[A]) if vaccinating else 0.0
        return equations.derivative(state, force, stringency, vaccination, disease, parameters)

    return derivative


def _crossings(parameters: Parameters, level: int) -> dict[int, Callable[[float, Floats], Floats]]:
    """The events that end this level, by the level that follows."""

    def crossing(threshold: float, direction: int) -> Callable[[float, Floats], Floats]:
        def distance(_: float, state: Floats) -> Floats:
            return equations.score(state, parameters.control_weights, parameters) - threshold

        vars(distance).update(terminal=True, direction=direction)
        return distance

    events = {}
    if level < len(parameters.levels):
        events[level + 1] = crossing(parameters.activation[level], 1)
    if level > 0 and parameters.release[level - 1] > 0:  # the score is never below zero
        events[level - 1] = crossing(parameters.release[level - 1], -1)
    return events


def _trajectory(parameters: Parameters, states: Floats, levels: np.ndarray) -> pd.DataFrame:
    stringency, workforce = 1 - np.array([1.0, *parameters.levels])[levels], states[S] + states[R]
    product = equations.stringency_cost(stringency, parameters) * equations.illness_cost(workforce, parameters)
    return pd.DataFrame(
        {
            "day": np.arange(len(levels)),
            **{name: states[row] for name, row in COMPARTMENTS.items()},
            "infections": states[CASES],
            "noncompliance": states[A],
            "control_score": equations.score(states, parameters.control_weights, parameters),
            "level": levels,
            "stringency": stringency,
            "cost_as_printed": product,
            "output_lost": equations.output_lost(stringency, workforce, parameters),
        }
    )


def run(parameters: Parameters, sampling: Sampling) -> Standalone:
    trajectory, switches = simulate(parameters)
    summary = {
        "highest share infectious": trajectory["infectious"].max(),
        "day of that peak": int(trajectory["infectious"].idxmax()),
        "highest share in hospital or critical": (trajectory["hospital"] + trajectory["critical"]).max(),
        "share deceased": trajectory["deceased"].iloc[-1],
        "changes of level": len(switches),
        "mean stringency": trajectory["stringency"].mean(),
        "mean non-compliance": trajectory["noncompliance"].mean(),
        "highest non-compliance": trajectory["noncompliance"].max(),
        "economic cost as printed, ∫ f g, in days of output": np.trapezoid(trajectory["cost_as_printed"]),
        "economic cost, ∫ 1 − (1 − f)(1 − g), in days of output": np.trapezoid(trajectory["output_lost"]),
    }
    return Standalone(trajectory, summary, {"switches": switches})
