"""What is left of an instance once some days have passed, as an instance of its own."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from lockdown_opt.constraints.rules import UNLIMITED
from lockdown_opt.epidemic.engine import NEW
from lockdown_opt.problem.arrays import Bools, Floats
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.settings import Capacity, Fixed, InForce, Limits
from lockdown_opt.problem.tables import INCIDENCE_DAYS, LAYOUTS
from lockdown_opt.studies.history import SHARES, History

_SAME_DOSES = 1e-12  # relative: they differ by rounding alone


def remainder(instance: Instance, history: History, past: Bools) -> Instance:
    """The instance whose day 0 is the last day of `past`, which is (days, districts, measures).

    Without observations, a plan keeps its rules and limits exactly if `past` followed by that plan
    keeps those of `instance`.
    """
    day, horizon = len(past), instance.horizon
    tables = _state_on(instance, history, day)
    capacities, occupied = _beds_in_use(history, day)
    tables["districts"] = tables["districts"].assign(**occupied)
    return instance.replace(
        horizon={
            "planned_days": horizon.planned_days - day,
            "total_days": horizon.total_days - day,
            "start_date": horizon.start_date and horizon.start_date + timedelta(day),
        },
        limits={**_allowances_left(instance, history, past), "capacity": capacities},
        rules={"fixed": list(_fixed_after(instance, day)), "in_force": list(_in_force(instance, past))},
        recent_infections=_recent_infections(instance, history, day),
        vaccinations=_doses_after(instance, day),
        **tables,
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


def _state_on(instance: Instance, history: History, day: int) -> dict[str, pd.DataFrame]:
    """The district table and, with age groups, that of the people, with this day's shares."""
    tables = instance.tables
    shares = {name: history.states[day, row] for name, row in SHARES.items()}
    if instance.disease.onset_rate is None:
        del shares["exposed"]
    if not instance.has_ages:
        return {"districts": tables["districts"].assign(**{name: values[0] for name, values in shares.items()})}
    people = tables["age_population"]
    cells = pd.Index(instance.ages.groups).get_indexer(people["age_group"]), instance.positions(people["district"])
    people = people.assign(**{name: values[cells] for name, values in shares.items()})
    return {"districts": tables["districts"], "age_population": people}


def _beds_in_use(history: History, day: int) -> tuple[list[Capacity], dict[str, Floats]]:
    """The capacities, and for each with a stay the new column of the district table that has its patients."""
    instance = history.instance
    capacities = list(instance.limits.capacity)
    columns = {}
    for position, capacity in enumerate(capacities):
        if capacity.stay_days is not None and day > 0:
            wards = instance.replace(
                limits=Limits(capacity=(capacity.model_copy(update={"pooled": False}),))
            ).limit_rows
            name = f"patients_of_capacity_{position + 1}"
            columns[name] = np.zeros(len(instance.ids))
            districts = instance.positions([series.place for series in wards.series])
            columns[name][districts] = wards.daily_values(history.states[None])[0, day]
            capacities[position] = capacity.model_copy(update={"occupied_column": name})
    return capacities, columns


def _allowances_left(instance: Instance, history: History, past: Bools) -> dict[str, float]:
    used = {
        "budget": (past.sum(axis=0) * instance.measure_cost).sum(),
        # The deaths of the last past day are counted by the remainder, as its day 0.
        "total_deaths": history.deaths[: len(past)].sum(),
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
    for kind in ("transmission", "effects", "adherence", "imported"):
        if kind in tables:
            table = tables[kind].sort_values("day", kind="stable")
            table["day"] = (table["day"] - day).clip(lower=0)
            shifted[kind] = table.drop_duplicates(list(LAYOUTS[kind].keys), keep="last")
    return shifted


def _doses_after(instance: Instance, day: int) -> pd.DataFrame | None:
    """An instance starts with nobody vaccinated, so these doses reach the same part of the susceptible."""
    protected = instance.course.protected[day:]
    if not protected.any():
        return None
    waiting = np.cumprod(np.insert(1 - protected[:-1], 0, 1.0, axis=0), axis=0)
    doses = protected * waiting * instance.ages.people
    # A row holds until the next. Once all are vaccinated, more doses do no harm.
    earlier = np.insert(doses[:-1], 0, 0.0, axis=0)
    changed = ~np.isclose(doses, earlier, rtol=_SAME_DOSES, atol=0) & (protected < 1)
    steps, groups, districts = np.nonzero(changed | ((protected == 1) & (waiting > 0)))
    last = protected[steps, groups, districts] == 1
    table = pd.DataFrame({"day": steps + 1, "district": np.array(instance.ids)[districts]})
    if instance.has_ages:
        table["age_group"] = np.array(instance.ages.groups)[groups]
    table["people"] = np.where(last, instance.ages.people[groups, districts], doses[steps, groups, districts])
    return table


def _recent_infections(instance: Instance, history: History, day: int) -> pd.DataFrame | None:
    """The new infections that still count towards the incidence after `day`."""
    first = day + 2 - INCIDENCE_DAYS
    people = (history.states[:, NEW] * instance.ages.people).sum(axis=1)
    parts = [
        pd.DataFrame({"day": past - day, "district": instance.ids, "people": people[past]})
        for past in range(max(1, first), day + 1)
    ]
    if (earlier := instance.tables.get("recent_infections")) is not None:
        earlier = earlier.loc[earlier["day"] >= first, ["day", "district", "people"]]
        parts.insert(0, earlier.assign(day=earlier["day"] - day))
    return pd.concat(parts, ignore_index=True) if parts else None
