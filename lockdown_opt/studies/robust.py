"""One schedule for several scenarios, and how it and the nominal plan fare on fresh samples."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from lockdown_opt.outlook.ranges import with_fitted_scenarios
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.result import Outcome, Result
from lockdown_opt.problem.score import evaluate
from lockdown_opt.problem.settings import Scenario
from lockdown_opt.problem.size import MAX_SCENARIOS
from lockdown_opt.solvers.solve import solve
from lockdown_opt.studies.sampling import Spread, resample_scenarios, sample_scenarios
from lockdown_opt.studies.strain import strain

DEFAULT_SAMPLES = 10
MAX_FRESH = 100_000
_CELLS_AT_ONCE = 2_000_000  # states simulated together: about 100 MB


@dataclass(frozen=True, eq=False)
class Robustness:
    """The two solves, and `trials` with a row for each plan and fresh sample."""

    robust: Result
    nominal: Result
    trials: pd.DataFrame

    @property
    def summary(self) -> pd.DataFrame:
        """For each plan, the share of samples that break a limit, with its 95 % Clopper-Pearson interval."""
        rows = []
        for plan, trials in self.trials.groupby("plan", sort=False):
            count, broken = len(trials), int((trials["broken"] != "").sum())
            rows.append(
                {
                    "plan": plan,
                    "samples": count,
                    "broken": broken,
                    "broken_share": broken / count,
                    "broken_share_low": betaincinv(broken, count - broken + 1, 0.025) if broken else 0.0,
                    "broken_share_high": betaincinv(broken + 1, count - broken, 0.975) if broken < count else 1.0,
                    "worst_load": trials["load"].max(),
                    "mean_objective": trials["objective"].mean(),
                    "mean_deaths": trials["deaths"].mean(),
                }
            )
        return pd.DataFrame(rows)


def robust(
    instance: Instance,
    *,
    samples: int | None = None,
    spread: Spread | None = None,
    fresh: int = 200,
    seed: int = 0,
    **solve_keywords: Any,
) -> Robustness:
    """Solve with and without scenarios, and try both plans on `fresh` samples that neither has seen.

    The scenarios are the instance's own, or else those of its fit, or `samples` drawn with `spread`
    if it has neither or if one of these is given. The fresh samples come from the same distribution.
    `solve_keywords` go to both solves.
    """
    checks = [
        (samples is None or 0 < samples <= MAX_SCENARIOS, f"samples: is {samples}; give 1 to {MAX_SCENARIOS:,}"),
        (0 < fresh <= MAX_FRESH, f"fresh: is {fresh}; give 1 to {MAX_FRESH:,}"),
        (seed >= 0, f"seed: is {seed}; give a whole number of 0 or more"),
    ]
    if problems := [problem for passed, problem in checks if not passed]:
        raise InputError(problems)
    plain, other_stream = instance.replace(scenarios=None), np.random.default_rng([seed, 1])
    if not (samples or spread or instance.settings.scenarios) and instance.settings.uncertainty.scenarios:
        instance = with_fitted_scenarios(instance)
    if samples or spread or not instance.settings.scenarios:
        instance = plain.replace(
            scenarios=sample_scenarios(plain, samples or DEFAULT_SAMPLES, seed=seed, spread=spread)
        )
        unseen = sample_scenarios(plain, fresh, seed=other_stream, spread=spread)
    elif len(instance.scenarios) == 1:  # one scenario says nothing about a distribution
        unseen = sample_scenarios(plain, fresh, seed=other_stream)
    else:
        unseen = resample_scenarios(instance, fresh, seed=other_stream)

    solve_keywords.setdefault("cheapest", True)  # since the two plans' costs are compared
    nominal = solve(plain, seed=seed, **solve_keywords)
    if nominal.interrupted:
        message = "Interrupted. The robust solve had not begun."
        hedged = Result(instance, None, "unknown", message=message, interrupted=True)
    else:
        hedged = solve(instance, seed=seed, **{**solve_keywords, "start": nominal.plan})
    plans = {name: result.plan for name, result in (("nominal", nominal), ("robust", hedged)) if result.plan}
    return Robustness(hedged, nominal, _trials(plain, plans, unseen))


def _trials(instance: Instance, plans: Mapping[str, Plan], scenarios: Sequence[Scenario]) -> pd.DataFrame:
    cells = instance.ages.people.size * instance.horizon.total_days
    size = max(1, min(MAX_SCENARIOS, _CELLS_AT_ONCE // cells))
    rows: list[dict[str, Any]] = []
    for first in range(0, len(scenarios) if plans else 0, size):
        batch = instance.replace(scenarios=scenarios[first : first + size])
        for name, plan in plans.items():
            rows += [{"plan": name, **row} for row in _by_scenario(evaluate(batch, plan))]
    return pd.DataFrame(rows) if rows else pd.DataFrame(columns=["plan"])


def _by_scenario(outcome: Outcome) -> Iterator[dict[str, Any]]:
    instance = outcome.instance
    values = instance.limit_rows.left_sides(outcome.states)
    deaths = outcome.dying.sum(axis=(1, 2, 3))
    for number, scenario in enumerate(instance.scenarios):
        load, broken = strain(instance, values[[number]])
        yield {
            "sample": scenario.name,
            "transmission": scenario.transmission,
            "effects": scenario.effects,
            "infected": scenario.infected,
            **{f"effects.{name}": factor for name, factor in scenario.measure_effects.items()},
            "objective": outcome.measure_cost + outcome.infection_costs[number],
            "deaths": deaths[number],
            "load": load,
            "broken": broken,
        }
