"""The optimiser's own model, Baude and Kimms (2023), as the scorecard's reference."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from lockdown_opt.bundled import DATA, INSTANCES
from lockdown_opt.epidemic.engine import INFECTED, NEW
from lockdown_opt.files import load
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.result import Outcome
from lockdown_opt.problem.settings import Amount, Section, Share
from lockdown_opt.replay.interface import INVALID_START, Evidence, Finding, Model, Policy, Replay, Sampling, Standalone
from lockdown_opt.replay.matching import Match
from lockdown_opt.replay.policies import FixedPlan

SLIPPED_INFECTED = 0.1  # the start that gives the paper's figure for Essen; it states 0.01


class Behaviour(Section):
    """Everyone obeys, so there is nothing to set."""


class Parameters(Section):
    outbreak: Literal["essen", "muelheim"] = Field("essen", description="the city in which the outbreak starts")
    plan: Literal["none", "all", "optimal"] = Field("none", description="the measures: none, all or optimal")
    recovery_rate: Share | None = Field(None, description="γ, if not that of the case study")
    fatality: Share | None = Field(None, description="δ, if not that of the case study")
    transmission: Amount = Field(1.0, description="factor on all contact rates")


def replay(match: Match, policy: Policy, behaviour: Behaviour, sampling: Sampling) -> list[Replay]:
    states, measures = match.simulate(policy)
    people = (states * match.instance.ages.people).sum(axis=2)
    deaths = (states[:, INFECTED] * match.engine.deaths).sum(axis=1)
    costs = match.daily_costs(measures, states)
    return [Replay(deaths, people[:, INFECTED], people[:, NEW], measures, match.wear, costs)]


def run(parameters: Parameters, sampling: Sampling) -> Standalone:
    """The paper's case study."""
    instance = load(INSTANCES / f"nrw4-{parameters.outbreak}")
    contacts = instance.contacts
    instance = instance.replace(
        disease=parameters.model_dump(include={"recovery_rate", "fatality"}, exclude_none=True),
        contacts=contacts.assign(rate=parameters.transmission * contacts["rate"]),
    )
    outcome = _outcome(instance, parameters.plan, sampling.seed)
    summary = {
        "deaths": outcome.deaths,
        "cost": outcome.objective,
        "highest share infected in a city": float(outcome.infected.max()),
    }
    return Standalone(outcome.totals, summary, {"districts": outcome.trajectory})


def _outcome(instance: Instance, plan: str, seed: int) -> Outcome:
    from lockdown_opt.problem.score import simulate
    from lockdown_opt.solvers.solve import solve

    # The gap is far below the default, as plans within 0.01 % of the optimum differ by several deaths.
    result = solve(instance, time_limit=5, gap=1e-6, seed=seed) if plan == "optimal" else simulate(instance, plan)
    if result.outcome is None:
        raise InputError(f"sird.plan: {result.message}")
    return result.outcome


def findings(evidence: Evidence) -> Iterator[Finding]:
    outcomes = {}
    for name, plan, deaths in pd.read_csv(DATA / "sird.csv")[["instance", "plan", "deaths"]].to_numpy():
        outcome = outcomes[name, plan] = _outcome(load(INSTANCES / name), plan, evidence.seed)
        instance = outcome.instance
        city = instance.names[instance.course.infected[0].argmax()]
        claim = f"Deaths after an outbreak in {city}, {'optimal plan' if plan == 'optimal' else 'no measures'}"
        holds = abs(outcome.deaths - deaths) < 1  # the paper drops the decimals
        yield Finding(claim, f"{deaths:,}", f"{outcome.deaths:,.1f}", holds)
        if (name, plan) == ("nrw4-essen", "none"):
            yield from _from_slipped_start(outcome, claim, deaths)
    chosen = [outcome.plan.active for (_, plan), outcome in outcomes.items() if plan == "optimal"]
    left_out = sum(int((~active).sum()) for active in chosen)
    ours = f"{left_out} of {sum(active.size for active in chosen)} decisions are off"
    yield Finding("Both optimal plans impose every measure on every day", "all on", ours, left_out == 0)
    peak = outcomes["nrw4-muelheim", "none"].infected.max()
    claim = "Highest share infected after an outbreak in Mülheim, no measures"
    yield Finding(claim, "70 %", f"{100 * peak:.1f} %", bool(abs(peak - 0.7) < 0.05), "To the nearest 10 %.")


def _from_slipped_start(stated: Outcome, claim: str, deaths: int) -> Iterator[Finding]:
    """S + I = 1.09 is no valid instance, so this start is set on the match, after validation."""
    instance = stated.instance
    match = Match(instance)
    match.engine.start[:, INFECTED] = np.where(match.infected > 0, SLIPPED_INFECTED, 0.0)
    (slipped,) = replay(match, FixedPlan(instance, Plan.none(instance)), Behaviour(), Sampling())
    ours, peak = slipped.deaths.sum(), (slipped.infected / match.population).max()
    yield Finding(
        f"{claim}, from I = {SLIPPED_INFECTED} and S = 0.99",
        f"{deaths:,}",
        f"{ours:,.1f}",
        bool(abs(ours - deaths) < 1),
        "The paper states I = 0.01. Its figure needs this start, which is invalid, as S + I is above 1.",
        INVALID_START,
    )
    yield Finding(
        "Highest share infected after an outbreak in Essen, no measures",
        "80 %",
        f"{100 * stated.infected.max():.1f} %",
        bool(abs(stated.infected.max() - 0.8) < 0.05),
        f"From the invalid start it is {100 * peak:.1f} %.",
    )


MODEL = Model(
    title="Network SIRD",
    source="Baude and Kimms (2023)",
    loss_unit="cost units of the instance",
    behaviour=Behaviour,
    replay=replay,
    parameters=Parameters,
    run=run,
    findings=lambda evidence: list(findings(evidence)),
    caveat="The optimiser's own model: people do as the instance says.",
    sees_ages=True,
)
