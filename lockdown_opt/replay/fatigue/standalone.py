"""Equations (1) to (5) of Loster, Benteke and Yue (2023), for one population."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.special import expit

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.replay.fatigue.parameters import Parameters
from lockdown_opt.replay.interface import Sampling, Standalone

SMALLEST_WAVE = 1e-4  # share infectious; a lower maximum is not called a wave


class Peak(NamedTuple):
    day: float
    infectious: float


def adherence(resolve: Floats) -> Floats:
    """Equation (4): (1 + tanh x) / 2."""
    return expit(2 * resolve)


def simulate(parameters: Parameters) -> tuple[pd.DataFrame, list[Peak]]:
    """The daily shares, and the peaks of I.

    Between waves I falls by dozens of orders of magnitude, and how far it falls sets the date of the next
    wave. So the variables are S, log(E + I), the infectious part I / (E + I), and x.
    """
    beta, onset, recovery = parameters.transmission_rate, parameters.onset_rate, parameters.recovery_rate

    def derivative(_: float, state: Floats) -> list[float]:
        susceptible, log_infected, part, resolve = state
        infectious = part * np.exp(min(0.0, log_infected))
        rate = beta * (1 - parameters.efficiency * adherence(resolve)) * susceptible
        growth = (rate - recovery) * part
        return [
            -rate * infectious,
            growth,
            onset * (1 - part) - (recovery + growth) * part,
            beta * infectious - parameters.fatigue,
        ]

    def turning(_: float, state: Floats) -> float:
        """Has the sign of dI/dt."""
        return onset * (1 - state[2]) - recovery * state[2]

    turning.direction = -1  # type: ignore[attr-defined]
    start = [1 - parameters.initial_infected, np.log(parameters.initial_infected), 1.0, parameters.initial_resolve]
    days = np.arange(parameters.days + 1)
    solution = solve_ivp(derivative, (0, days[-1]), start, "LSODA", days, events=turning, rtol=1e-9, atol=1e-11)
    susceptible, log_infected, part, resolve = solution.y
    infected = np.exp(log_infected)
    trajectory = {
        "day": days,
        "susceptible": susceptible,
        "exposed": (1 - part) * infected,
        "infectious": part * infected,
        "recovered": np.maximum(0, 1 - susceptible - infected),
        "adherence": adherence(resolve),
    }
    peaks = [
        Peak(float(day), float(state[2] * np.exp(state[1])))
        for day, state in zip(solution.t_events[0], solution.y_events[0], strict=True)
    ]
    return pd.DataFrame(trajectory), [peak for peak in peaks if peak.infectious >= SMALLEST_WAVE]


def run(parameters: Parameters, sampling: Sampling) -> Standalone:
    trajectory, peaks = simulate(parameters)
    summary: dict[str, float | str] = {
        "waves": len(peaks),
        "peaks of I": ", ".join(f"{peak.infectious:.4f} on day {peak.day:.1f}" for peak in peaks) or "none",
        "share ever infected": 1 - trajectory["susceptible"].iloc[-1],
        "mean adherence": trajectory["adherence"].mean(),
        "lowest adherence": trajectory["adherence"].min(),
    }
    return Standalone(trajectory, summary, {"peaks": pd.DataFrame(peaks, columns=Peak._fields)})
