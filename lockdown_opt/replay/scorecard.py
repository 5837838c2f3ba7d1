"""One table of how a plan and three baselines fare in every model."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np
import pandas as pd

from lockdown_opt.constraints.limits import TOLERANCE
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.score import simulate
from lockdown_opt.replay.breaches import Breach, find_breaches, limit_values
from lockdown_opt.replay.catalog import all_models, find_model
from lockdown_opt.replay.interface import Model, Policy, Replay, Sampling
from lockdown_opt.replay.matching import Match
from lockdown_opt.replay.parameters import check_sampling, parse_parameters
from lockdown_opt.replay.policies import FixedPlan, ReactingRule, ThresholdRule
from lockdown_opt.triggers.reaction import react
from lockdown_opt.triggers.rule import TriggerRule

THRESHOLD = 50.0  # new infections per 100,000 in 7 days
INTERVAL = {"low": 0.05, "high": 0.95}
CAVEAT = "The behavioural parameters are guesses, not fits: compare policies within a model, and read no forecast."
_WITH_INTERVALS = ("deaths", "peak_load", "compliance", "economic_loss")
_MOST_BREACHES = 3  # spelt out in a cell


@dataclass(frozen=True)
class Scorecard:
    table: pd.DataFrame  # a row for each policy and model
    districts: pd.DataFrame  # and for each district besides


def replay(
    instance: Instance,
    plan: Plan | TriggerRule | pd.DataFrame | str,
    *,
    models: Sequence[str] | None = None,
    behaviour: Mapping[str, Mapping[str, Any]] | None = None,
    threshold: float = THRESHOLD,
    seed: int = 0,
    runs: int | None = None,
    by_district: bool = False,
) -> pd.DataFrame:
    """Score a plan, no measures, all measures and an incidence-threshold rule in each of `models` (all).

    `behaviour` changes parameters by model, as in `{"fatigue": {"fatigue": 0.005}}`. `threshold` is the
    rule's incidence, and `seed` and `runs` are for stochastic models. The result has a row for each
    policy and model and, with `by_district`, for each district. A rule as the `plan` reacts in each model,
    and the policy `calendar` keeps to the dates that it has in the instance's own.
    """
    card = scorecard(instance, plan, models, behaviour, threshold, Sampling(seed, runs))
    return card.districts if by_district else card.table


def scorecard(
    instance: Instance,
    plan: Plan | TriggerRule | pd.DataFrame | str,
    models: Sequence[str] | None = None,
    behaviour: Mapping[str, Mapping[str, Any]] | None = None,
    threshold: float = THRESHOLD,
    sampling: Sampling | None = None,
    announce: Callable[[str], None] = lambda name: None,
) -> Scorecard:
    """Both tables from one set of runs. `announce` hears each model's name before it runs."""
    sampling = check_sampling(sampling or Sampling())
    if not 0 < threshold < inf:
        raise InputError(f"threshold: is {threshold}; give new infections per 100,000 in 7 days, above 0")
    names = [models] if isinstance(models, str) else models
    chosen = {name: find_model(name) for name in names} if names else all_models()
    changed = {name: parse_parameters(find_model(name).behaviour, own, name) for name, own in (behaviour or {}).items()}
    calendar = react(instance, plan).plan(instance) if isinstance(plan, TriggerRule) else plan
    checked = simulate(instance, calendar).plan  # refuses a plan that would make contacts negative
    assert checked is not None
    plans = {"plan": checked, "none": Plan.none(instance), "all": Plan.all(instance)}
    trials: dict[str, list[tuple[Match, Policy]]] = defaultdict(list)  # by policy, with one for each scenario
    for scenario in range(len(instance.scenarios)):
        policies: dict[str, Policy] = {name: FixedPlan(instance, one) for name, one in plans.items()}
        if isinstance(plan, TriggerRule):
            policies |= {"plan": ReactingRule(instance, plan, scenario), "calendar": policies["plan"]}
        policies["threshold"] = ThresholdRule(instance, threshold, scenario)
        match = Match(instance, scenario)
        for label, policy in policies.items():
            trials[label].append((match, policy))

    rows, districts = [], []
    for name, model in chosen.items():
        announce(name)
        for label, by_scenario in trials.items():
            tally = _Tally(instance, model)
            for (match, policy), probability in zip(by_scenario, instance.course.probability, strict=True):
                matched = match.under(policy)
                ensemble = model.replay(matched, policy, changed.get(name) or model.behaviour(), sampling)
                for run in ensemble:
                    tally.add(run, limit_values(matched, run), probability / len(ensemble))
            rows.append({"policy": label, "model": name, **tally.row()})
            districts.append(pd.DataFrame({"policy": label, "model": name, **tally.district_columns()}))
    days = {"broken_from_day": "Int64"}
    return Scorecard(pd.DataFrame(rows).astype(days), pd.concat(districts, ignore_index=True).astype(days))


class _Tally:
    """The scores of one policy in one model, over its runs and scenarios.

    Each score is an array with an entry for each district, and a last one for the whole network.
    """

    def __init__(self, instance: Instance, model: Model) -> None:
        self.instance, self.model = instance, model
        self.weights: list[float] = []
        self.scores: list[dict[str, Floats]] = []
        self.highest = np.zeros(len(instance.limit_rows))
        self.chance_broken = 0.0
        self.overspent = False
        self.load_unit = ""

    def add(self, run: Replay, values: Floats, weight: float) -> None:
        """`values` are those of the limit rows."""
        scores = _scores(self.instance, run)
        budget = self.instance.limits.budget
        overspent = budget is not None and scores["measure_cost"][-1] > budget * (1 + TOLERANCE)
        self.weights.append(weight)
        self.scores.append(scores)
        self.highest = np.maximum(self.highest, values)
        self.chance_broken += weight * bool(overspent or find_breaches(self.instance, values))
        self.overspent |= bool(overspent)
        self.load_unit = "people infected" if run.hospital is None else "people in hospital"

    def row(self) -> dict[str, Any]:
        breaches = find_breaches(self.instance, self.highest)
        return {
            **self._columns(-1),
            "limits_kept": not (breaches or self.overspent),
            "chance_broken": min(1.0, round(self.chance_broken, 12)),
            "broken_from_day": min((breach.first_day for breach in breaches), default=None),
            "breaches": self._in_words(breaches),
            "runs": len(self.weights),
            "caveat": self.model.caveat_for(self.instance),
        }

    def district_columns(self) -> dict[str, Any]:
        first: dict[str, int] = {}
        for breach in find_breaches(self.instance, self.highest):
            first[breach.series.place] = min(breach.first_day, first.get(breach.series.place, breach.first_day))
        return {
            "district": self.instance.ids,
            "name": self.instance.names,
            **self._columns(slice(-1)),
            "broken_from_day": [first.get(district) for district in self.instance.ids],
        }

    def _columns(self, where: int | slice) -> dict[str, Any]:
        samples = {name: np.array([scores[name][where] for scores in self.scores]) for name in self.scores[0]}
        columns: dict[str, Any] = {}
        for name, values in samples.items():
            # Clipped, so that rounding cannot put the mean of equal values outside their interval.
            columns[name] = np.clip(np.average(values, 0, self.weights), values.min(axis=0), values.max(axis=0))
            if name in ("peak_load", "economic_loss"):
                columns[f"{name}_unit"] = self.load_unit if name == "peak_load" else self.model.loss_unit
        for name in _WITH_INTERVALS:
            ends = np.quantile(samples[name], list(INTERVAL.values()), 0, method="inverted_cdf", weights=self.weights)
            columns |= {f"{name}_{end}": values for end, values in zip(INTERVAL, ends, strict=True)}
        return columns

    def _in_words(self, breaches: list[Breach]) -> str:
        texts = [str(breach) for breach in breaches[:_MOST_BREACHES]]
        if len(breaches) > _MOST_BREACHES:
            texts.append(f"{len(breaches) - _MOST_BREACHES:,} more")
        return "; ".join(texts + ["limits.budget is exceeded"] * self.overspent)


def _scores(instance: Instance, run: Replay) -> dict[str, Floats]:
    def with_total(daily: Floats) -> Floats:
        return np.column_stack([daily, daily.sum(axis=1)])

    # Compliance counts where a measure is in force, by the people under it. Without one there is nothing to defy.
    under_measures = run.measures.max(axis=-1) * instance.population
    people, defying = with_total(under_measures), with_total(under_measures * (1 - np.clip(run.compliance, 0, 1)))
    lowest = np.where(under_measures > 0, np.clip(run.compliance, 0, 1), 1).min(axis=0)
    lowest = np.append(lowest, lowest.min())
    return {
        "deaths": with_total(run.deaths).sum(axis=0),
        "peak_load": with_total(run.infected if run.hospital is None else run.hospital).max(axis=0),
        "compliance": np.clip(1 - defying.sum(axis=0) / np.maximum(people.sum(axis=0), 1e-300), lowest, 1),
        "compliance_lowest": lowest,
        "economic_loss": with_total(run.economic_loss).sum(axis=0),
        "measure_cost": with_total((run.measures * instance.measure_cost).sum(axis=-1)).sum(axis=0),
        "peak_infected": with_total(run.infected).max(axis=0),
    }
