"""The scorecard in tables and in words."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from lockdown_opt.problem.errors import InputError, counted
from lockdown_opt.problem.instance import Instance
from lockdown_opt.replay.catalog import find_model
from lockdown_opt.report import words
from lockdown_opt.report.comparison import POLICIES, has_limits
from lockdown_opt.report.tables import Table, status

OWN_MODEL = "sird"
# By what sets each model apart, for readers who have not seen its paper.
_PLAIN_NAMES = {
    OWN_MODEL: "everyone complies",
    "seirhcd": "people resent rules",
    "fatigue": "people grow tired",
    "bth": "people follow others",
    "daedalus": "people fear for jobs",
}
_BASELINES = {
    "none": "imposing no measures",
    "all": "imposing all measures",
    "threshold": "a simple threshold rule",
    "calendar": "keeping to fixed dates",
}
_CLEARLY = 0.99  # a smaller lead is within the noise of the stochastic models


def model_name(model: str) -> str:
    return words.capital(_PLAIN_NAMES.get(model, model))


def model_tables(instance: Instance, scorecard: pd.DataFrame) -> Iterator[tuple[str, Table, str]]:
    """Each model's title, table and note. Models differ in their units, so they share no table."""
    headers = ["Policy", "Deaths", "Peak load", "Mean compliance", "Lowest compliance", "Economic loss", "Limits"]
    for model, scores in scorecard.groupby("model", sort=False):
        rows, first = [_row(instance, score) for score in scores.itertuples()], scores.iloc[0]
        table = Table(headers, rows, range(1, 6)).without_last_column(not has_limits(instance))
        notes = [
            first["peak_load_unit"] and f"Load is {first['peak_load_unit']}.",
            first["economic_loss_unit"] and f"Loss is in {first['economic_loss_unit']}.",
            "Brackets span 5% to 95% of the simulations." * bool((scores["deaths_high"] > scores["deaths_low"]).any()),
            first["caveat"],
        ]
        yield _title(model), table, " ".join(filter(None, notes))


def verdict(scorecard: pd.DataFrame, subject: str = "the plan") -> str:
    """How the plan fares in the other models, for the opening. Deaths are compared only within a model."""
    others = scorecard[scorecard["model"] != OWN_MODEL]
    plan, none = (others[others["policy"] == policy].drop_duplicates("model") for policy in ("plan", "none"))
    left = (plan.set_index("model")["deaths"] / none[none["deaths"] > 0].set_index("model")["deaths"]).dropna()
    findings = []
    if len(left):
        shares = " to ".join(dict.fromkeys(map(words.percent, (left.min(), left.max()))))
        most = words.number(plan["deaths"].max())
        findings.append(f"leads to as many as {most} deaths (in each model, {shares} of those with no measures)")
    if broken := [_quoted(score.model) for score in plan.itertuples() if _breaks(score)]:
        findings.append(f"breaks a limit in {words.joined(broken)}")
    if not findings:
        return ""
    models = counted(len(plan), "other model")
    return f"People may not comply. In {models}, with guessed behaviour, {subject} {', and '.join(findings)}."


def better_baselines(scorecard: pd.DataFrame) -> Iterator[str]:
    """Each baseline that has both fewer deaths and a lower loss than the plan in another model."""
    others = scorecard[scorecard["model"] != OWN_MODEL].drop_duplicates(["policy", "model"])
    plan = others[others["policy"] == "plan"]
    winners: dict[tuple[str, ...], list[str]] = {}
    for policy, name in _BASELINES.items():
        both = others[others["policy"] == policy].merge(plan, on="model", suffixes=("", "_plan"))
        fewer = both["deaths"] < _CLEARLY * both["deaths_plan"]
        cheaper = both["economic_loss"] < _CLEARLY * both["economic_loss_plan"]
        if models := tuple(_quoted(model) for model in both.loc[fewer & cheaper, "model"]):
            winners.setdefault(models, []).append(name)
    for models, names in winners.items():
        yield (
            f"In the model{'s' * (len(models) > 1)} {words.joined(models)}, {words.joined(names)} "
            f"{'each do' if len(names) > 1 else 'does'} better than the plan, "
            "with fewer deaths and a lower economic loss."
        )


def _quoted(model: str) -> str:
    return f"“{model_name(model)}”"


def _title(model: str) -> str:
    try:
        return f"{model_name(model)} ({find_model(model).title})"
    except InputError:  # a model of the user's own
        return model


def _breaks(score: Any) -> bool:
    return score.limits_kept.casefold() in ("false", "falsch", "0")


def _row(instance: Instance, score: Any) -> list[str]:
    deaths = words.number(score.deaths)
    if score.deaths_high > score.deaths_low:
        deaths += f"\n({words.number(score.deaths_low)}–{words.number(score.deaths_high)})"
    limits = status(not _breaks(score)) if score.limits_kept else words.MISSING
    if 0 < score.chance_broken < 1:
        limits += f" in {words.percent(score.chance_broken)} of simulations"
    elif _breaks(score) and score.broken_from_day >= 0:
        limits += f" from {words.Calendar.of(instance).day(int(score.broken_from_day), year=False)}"
    # With no measures there is nothing to comply with.
    shares = (None, None) if score.policy == "none" else (score.compliance, score.compliance_lowest)
    policy, load = POLICIES.get(score.policy, score.policy), words.number(score.peak_load)
    return [policy, deaths, load, *map(words.percent, shares), words.amount(score.economic_loss), limits]
