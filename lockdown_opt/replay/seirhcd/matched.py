"""SEIRHCD on an instance's network: the policy replaces the control unit, and a district's η is 2 h_i."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.replay.compartments import (
    Course,
    E,
    I,
    R,
    S,
    Stages,
    initial_state,
    integrate,
    matched_stages,
    step_means,
)
from lockdown_opt.replay.interface import Policy, Replay, Sampling
from lockdown_opt.replay.matching import Match
from lockdown_opt.replay.seirhcd.equations import ROWS, A, C, D, Disease, H, derivative, output_lost
from lockdown_opt.replay.seirhcd.parameters import PAPER, Behaviour

_CERTAIN = 30.0  # log-odds at which a share is 0 or 1 for all purposes


def matched_disease(stages: Stages, fatality: float) -> Disease:
    """The paper's odds of hospital, critical care and death, scaled by one factor to give this fatality."""
    odds = logit([1 - PAPER.mild_share, PAPER.critical_share, PAPER.fatal_share])

    def shifted(shift: float) -> Disease:
        return Disease(stages.onset_rate, stages.recovery_rate, *expit(odds + shift).tolist())

    if fatality == 0:
        return shifted(0)._replace(fatal_share=0.0)
    wanted = np.clip(fatality, shifted(-_CERTAIN).fatality, shifted(_CERTAIN).fatality)
    return shifted(brentq(lambda shift: shifted(shift).fatality - wanted, -_CERTAIN, _CERTAIN))


def course(match: Match, policy: Policy, behaviour: Behaviour) -> Course:
    stages = matched_stages(match, behaviour.latent_share)
    disease = matched_disease(stages, match.fatality)

    def equations(day: int, measures: Floats) -> Callable[[Floats], Floats]:
        stringency = match.stringency(day, measures)

        def change(state: Floats) -> Floats:
            force = stages.boost * match.force(day, (1 - stringency * (1 - state[A])) / 2, state[I])
            return derivative(state, force + match.imported[day], stringency, 0.0, disease, behaviour)

        return change

    state = initial_state(match, stages, ROWS)
    state[A] = behaviour.initial_noncompliance
    _fill_hospitals(state, max(0.0, match.growth_rate), disease, behaviour)
    return integrate(match, policy, state, equations, lambda now: 1 - behaviour.vaccine_refusal * now[A])


def _fill_hospitals(state: Floats, growth: float, disease: Disease, behaviour: Behaviour) -> None:
    """Move to H and C those whom steady growth would have put there, as far as R has them."""
    critical_per_ward = disease.critical_share * behaviour.discharge_rate / (growth + behaviour.critical_exit_rate)
    returning = (1 - disease.fatal_share) * behaviour.critical_exit_rate * critical_per_ward
    ward = disease.hospital_share * disease.recovery_rate * state[I] / (growth + behaviour.discharge_rate - returning)
    state[H] = np.minimum(ward, state[R] / (1 + critical_per_ward))
    state[C] = critical_per_ward * state[H]
    state[R] -= state[H] + state[C]


def replay(match: Match, policy: Policy, behaviour: Behaviour, sampling: Sampling) -> list[Replay]:
    run = course(match, policy, behaviour)
    people = np.maximum(0, run.states) * match.population
    stringency = np.array([match.stringency(day, measures) for day, measures in enumerate(run.measures)])
    lost = output_lost(stringency, step_means(run.states[S] + run.states[R]), behaviour)
    return [
        Replay(
            deaths=np.maximum(0, run.rise(D)) * match.population,
            infected=match.past_latency(people[E] + people[I]),
            new=run.new * match.population,
            measures=run.measures,
            compliance=np.clip(1 - step_means(run.states[A]), 0, 1),
            economic_loss=lost * match.population / match.population.sum(),
            hospital=people[H] + people[C],
        )
    ]
