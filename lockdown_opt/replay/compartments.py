"""What the matched models with a latent stage share: their rates, their start, and their daily integration."""

from collections.abc import Callable
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field
from scipy.integrate import solve_ivp

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.settings import Number
from lockdown_opt.replay.interface import Policy
from lockdown_opt.replay.matching import Match

# The first rows of a state, in shares of each district. CASES counts all infections so far.
S, E, I, R, CASES = range(5)  # noqa: E741

LatentShare = Annotated[Number, Field(ge=0.01, le=0.99)]


class Stages(NamedTuple):
    """The instance's infected, split into a latent stage E and an infectious stage I."""

    onset_rate: float  # of leaving E
    recovery_rate: float  # of leaving I
    boost: float  # on the instance's force of infection
    infectious_share: float  # I / (E + I) during early growth


def matched_stages(match: Match, latent_share: float) -> Stages:
    """Stages with the instance's reproduction number R and its early growth rate r.

    With both kept, the same measures stop growth as in the instance, so a difference in the scores is
    due to behaviour and not to the extra stage. Stages of a T and (1 − a) T days grow at r if
    (1 + r a T)(1 + r (1 − a) T) = R, which gives T. An instance with a latent stage brings its own share a.
    """
    if match.onset_rate:
        latent_share = match.latent_days / match.generation_days
    growth, excess = match.growth_rate, match.infection_rate / match.recovery_rate - 1
    days = excess / growth if abs(growth) > 1e-9 else match.generation_days
    days *= 2 / (1 + np.sqrt(max(0.0, 1 + 4 * latent_share * (1 - latent_share) * excess)))
    onset, recovery = 1 / (latent_share * days), 1 / ((1 - latent_share) * days)
    return Stages(onset, recovery, recovery / match.recovery_rate, min(1.0, onset / (onset + recovery + growth)))


def initial_state(match: Match, stages: Stages, rows: int) -> Floats:
    """(rows, districts), with the model's own rows at zero."""
    state = np.zeros((rows, len(match.population)))
    state[S] = match.susceptible
    state[I] = match.infected * (1.0 if match.onset_rate else stages.infectious_share)
    state[E] = match.carriers - state[I]
    state[R] = np.maximum(0, 1 - match.susceptible - match.carriers)
    return state


class Course(NamedTuple):
    extended: Floats  # (rows, days 0..T2 + 1, districts)
    measures: Floats  # (T2, districts, measures)

    @property
    def states(self) -> Floats:
        """(rows, days 0..T2, districts)."""
        return self.extended[:, :-1]

    def rise(self, row: int) -> Floats:
        """From each of the days 0..T2 to the next, which is how the instance counts a day's deaths."""
        return np.diff(self.extended[row], axis=0)

    @property
    def new(self) -> Floats:
        return np.maximum(0, np.diff(self.states[CASES], axis=0, prepend=0))


def integrate(
    match: Match,
    policy: Policy,
    state: Floats,
    equations: Callable[[int, Floats], Callable[[Floats], Floats]],
    uptake: Callable[[Floats], Floats | float] = lambda state: 1.0,
) -> Course:
    """Run from `state` day by day. `equations(day, measures)` gives that day's derivative of a state.

    As in the instance, vaccination moves people from S to R at the end of a day; `uptake` scales it.
    """
    decide, states, decisions = policy.start(), [state], []
    new = np.zeros(len(match.population))
    for day in range(match.days):
        decisions.append(decide(day, new))
        state = _one_day(equations(day, decisions[-1]), state)
        protected = np.minimum(1, match.immunised[day] * uptake(state)) * state[S]
        state[S] -= protected
        state[R] += protected
        new = state[CASES] - states[-1][CASES]
        states.append(state)
    states.append(_one_day(equations(match.days - 1, decisions[-1]), state))  # for the last day's deaths
    return Course(np.stack(states, axis=1), np.array(decisions))


def _one_day(derivative: Callable[[Floats], Floats], state: Floats) -> Floats:
    solution = solve_ivp(
        lambda _, flat: derivative(flat.reshape(state.shape)).ravel(),
        (0, 1),
        state.ravel(),
        first_step=1,
        rtol=1e-5,
        atol=1e-12,  # a thousandth of a person in a billion
    )
    return solution.y[:, -1].reshape(state.shape).copy()


def step_means(states: Floats) -> Floats:
    """From values on days 0..T2 to their means over the steps between."""
    return (states[:-1] + states[1:]) / 2
