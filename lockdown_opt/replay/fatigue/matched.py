"""The fatigue model on an instance's network: a district's stringency is its μ, and it has its own x."""

from collections.abc import Callable

import numpy as np

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.replay.compartments import (
    CASES,
    Course,
    E,
    I,
    S,
    initial_state,
    integrate,
    matched_stages,
    step_means,
)
from lockdown_opt.replay.fatigue.parameters import Behaviour
from lockdown_opt.replay.fatigue.standalone import adherence
from lockdown_opt.replay.interface import Policy, Replay, Sampling
from lockdown_opt.replay.matching import Match

RESOLVE = 5  # the row of x


def course(match: Match, policy: Policy, behaviour: Behaviour) -> Course:
    stages = matched_stages(match, behaviour.latent_share)

    def equations(day: int, measures: Floats) -> Callable[[Floats], Floats]:
        stringency = match.stringency(day, measures)
        # The paper's measures are always in force. In the tail, the most used one sets the pace.
        fatigue = behaviour.fatigue * (1.0 if behaviour.tires_without_measures else measures.max(axis=-1))

        def derivative(state: Floats) -> Floats:
            openness = (1 - stringency * adherence(state[RESOLVE])) / 2
            infections = state[S] * (stages.boost * match.force(day, openness, state[I]) + match.imported[day])
            onsets, ends = stages.onset_rate * state[E], stages.recovery_rate * state[I]
            risk = stages.boost * match.transmission[day] * (match.contacts @ state[I])  # the paper's β0 I
            risk += match.imported[day]
            return np.array([-infections, infections - onsets, onsets - ends, ends, infections, risk - fatigue])

        return derivative

    state = initial_state(match, stages, RESOLVE + 1)
    state[RESOLVE] = behaviour.initial_resolve
    return integrate(match, policy, state, equations)


def replay(match: Match, policy: Policy, behaviour: Behaviour, sampling: Sampling) -> list[Replay]:
    """The paper has neither deaths nor costs, so both are counted as the instance counts them."""
    run = course(match, policy, behaviour)
    infected = match.past_latency(np.maximum(0, run.states[[E, I]]).sum(axis=0)) * match.population
    new = run.new * match.population
    ended = np.maximum(0, run.rise(CASES) - run.rise(E) - run.rise(I))
    return [
        Replay(
            deaths=match.fatality * ended * match.population,
            infected=infected,
            new=new,
            measures=run.measures,
            compliance=step_means(adherence(run.states[RESOLVE])),
            economic_loss=match.daily_costs(run.measures, match.states(infected, new)),
        )
    ]
