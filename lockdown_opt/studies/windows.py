"""What is left of an instance once some days have passed, as an instance of its own."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from lockdown_opt.constraints.limits import death_weights
from lockdown_opt.constraints.rules import UNLIMITED
from lockdown_opt.problem.arrays import Bools
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.settings import Fixed, InForce
from lockdown_opt.problem.tables import INCIDENCE_DAYS, LAYOUTS
from lockdown_opt.studies.history import History


def remainder(instance: Instance, history: History, past: Bools) -> Instance:
    """The instance whose day 0 is the last day of `past`, which is (days, districts, measures).

    Without observations, a plan keeps its rules and limits exactly if `past` followed by that plan
    keeps those of `instance`.
    """
    day, horizon = len(past), instance.horizon
    return instance.replace(
        districts=instance.districts.assign(infected=history.infected[day], susceptible=history.susceptible[day]),
        horizon={
            "planned_days": horizon.planned_days - day,
            "total_days": horizon.total_days - day,
            "start_date": horizon.start_date and horizon.start_date + timedelta(day),
        },
        limits=_allowances_left(instance, history, past),
        rules={"fixed": list(_fixed_after(instance, day)), "in_force": list(_in_force(instance, past))},
        recent_infections=_recent_infections(instance, history, day),
        **_daily_tables(instance, day),
    )


def with_past_fixed(instance: Instance, past: Bools) -> Instance:
    """The same instance, with the decisions of the past days no longer open."""
    ids, fixed = np.array(instance.ids), list(instance.rules.fixed)
    for row in range(0, len(past), instance.horizon.decision_interval):
        for name, on in zip(instance.measure_names, past[row].T, strict=True):
            fixed += [
                Fixed(measure=name, active=active, districts=ids[members].tolist(), first_day=row + 1, last_day=row + 1)
                for active, members in ((True, on), (False, ~on))
                if members.any()
            ]
    return instance.replace(rules={"fixed": fixed})


def shortened(instance: Instance, planned_days: int) -> Instance:
    """The same days with fewer of them planned in detail. Daily limits go on to hold in the longer tail."""
    return instance.replace(
        horizon={"planned_days": planned_days},
        limits={"cover_tail": True},
        rules={"fixed": [rule for rule in instance.rules.fixed if rule.first_day <= planned_days]},
    )


def _allowances_left(instance: Instance, history: History, past: Bools) -> dict[str, float]:
    used = {
        "budget": (past.sum(axis=0) * instance.measure_cost).sum(),
        # The deaths of the last past day are counted by the remainder, as its day 0.
        "total_deaths": (history.infected[: len(past)] @ death_weights(instance)).sum(),
    }
    limits = {key: getattr(instance.limits, key) for key in used}
    return {key: max(0.0, limit - float(used[key])) for key, limit in limits.items() if limit is not None}


def _fixed_after(instance: Instance, day: int) -> Iterator[Fixed]:
    for rule in instance.rules.fixed:
        if rule.last_day is None or rule.last_day > day:
            days = {"first_day": max(1, rule.first_day - day), "last_day": rule.last_day and rule.last_day - day}
            yield rule.model_copy(update=days)


def _in_force(instance: Instance, past: Bools) -> Iterator[InForce]:
    """One entry for each measure and set of districts that share a past."""
    book = instance.rule_book
    active, days, switches = book.was_active, book.days_in_state, book.switches_used
    for today in past[:, book.leader]:
        switched = today != active
        active, days, switches = today, np.where(switched, 1, days + 1), switches + switched
    days_used = book.days_used + past[:, book.leader].sum(axis=0)
    pasts = np.stack([active, np.minimum(days, UNLIMITED), switches, days_used], axis=-1)[book.unit_of]
    for column, name in enumerate(instance.measure_names):
        members = defaultdict(list)
        for district, state in zip(instance.ids, pasts[:, column].tolist(), strict=True):
            members[tuple(state)].append(district)
        members.pop((0, UNLIMITED, 0, 0), None)  # never used, which is the default
        for (on, since, switches_used, used), districts in members.items():
            yield InForce(
                measure=name,
                districts=None if len(districts) == len(instance.ids) else tuple(districts),
                active=bool(on),
                days=None if since == UNLIMITED else since,
                switches_used=switches_used,
                days_used=used,
            )


def _daily_tables(instance: Instance, day: int) -> dict[str, Any]:
    """Each row holds until the next, so the last row of the past moves to day 0."""
    tables = instance.tables
    shifted: dict[str, Any] = {}
    for kind in ("transmission", "effects", "adherence", "vaccinations"):
        if kind in tables:
            table = tables[kind].sort_values("day", kind="stable")
            table["day"] = (table["day"] - day).clip(lower=0)
            shifted[kind] = table.drop_duplicates(list(LAYOUTS[kind].keys), keep="last")
    if (doses := shifted.get("vaccinations")) is not None:
        # An instance starts with nobody vaccinated. Scaling the doses by the share who are still
        # waiting keeps the part of the susceptible that each day's doses reach.
        rows = instance.positions(doses["district"])
        waiting = np.prod(1 - instance.course.immunised[:day], axis=0)[rows]
        people = np.minimum(doses["people"] / np.maximum(waiting, 1e-100), instance.population[rows])
        shifted["vaccinations"] = doses.assign(people=people)
    return shifted


def _recent_infections(instance: Instance, history: History, day: int) -> pd.DataFrame | None:
    """The new infections that still count towards the incidence after `day`."""
    first = day + 2 - INCIDENCE_DAYS
    parts = [
        pd.DataFrame({"day": past - day, "district": instance.ids, "people": history.new[past] * instance.population})
        for past in range(max(1, first), day + 1)
    ]
    if (earlier := instance.tables.get("recent_infections")) is not None:
        earlier = earlier.loc[earlier["day"] >= first, ["day", "district", "people"]]
        parts.insert(0, earlier.assign(day=earlier["day"] - day))
    return pd.concat(parts, ignore_index=True) if parts else None
