"""A plan: the binary decisions y of the planned days, and the tail shares z."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lockdown_opt.problem.arrays import Bools, Floats, frozen
from lockdown_opt.problem.errors import InputError, listing, suggestion
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.tables import Layout, TableCheck


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """Which measure is in force in which district on which day."""

    districts: tuple[str, ...]
    measures: tuple[str, ...]
    active: Bools  # (days 1..T1, districts, measures)
    shares: Floats  # (measures,): z

    @classmethod
    def from_arrays(cls, instance: Instance, active: ArrayLike, shares: ArrayLike = 0.0) -> Plan:
        """From arrays in the instance's order. Both are broadcast to their full shape."""
        shape = (instance.horizon.planned_days, len(instance.ids), len(instance.measures))
        has_tail = instance.horizon.total_days > instance.horizon.planned_days
        try:
            active, shares = np.broadcast_to(active, shape), np.broadcast_to(shares, shape[2:])
        except ValueError:
            raise InputError(f"a plan needs decisions of shape {shape} and {shape[2]} tail shares") from None
        if active.dtype != bool and not np.isin(active, (0, 1)).all():
            raise InputError("a decision is neither 0 nor 1; round the decisions first")
        tail = frozen(shares if has_tail else np.zeros(shape[2]))
        if not ((tail >= 0) & (tail <= 1)).all():
            raise InputError(f"the tail shares are {listing(tail, 12)}; each must be from 0 to 1")
        return cls(instance.ids, instance.measure_names, frozen(active, bool), tail)

    @classmethod
    def from_periods(cls, instance: Instance, decisions: ArrayLike, shares: ArrayLike = 0.0) -> Plan:
        """From one decision per (unit, period, measure); see `RuleBook` for units."""
        by_district = np.asarray(decisions)[instance.rule_book.unit_of]
        return cls.from_arrays(instance, by_district[:, instance.period_of_day].transpose(1, 0, 2), shares)

    @classmethod
    def from_schedule(cls, instance: Instance, schedule: pd.DataFrame, tail: Mapping[str, float] | None = None) -> Plan:
        """From rows of day, district, measure and optionally active. Whatever is not listed is off."""
        numbers = {"day": (1, instance.horizon.planned_days), "active": (0, 1)}
        table = schedule if "active" in schedule else schedule.assign(active=1)
        table.attrs = schedule.attrs
        check = TableCheck("schedule", table, Layout(("day", "district", "measure"), numbers, max_rows=10**8))
        check.check_known("district", instance.ids, "the instance's districts")
        check.check_known("measure", instance.measure_names, "the instance's measures")
        if check.complete:
            check.flag(check.frame["active"].between(0, 1, inclusive="neither"), ["active"], "must be 0 or 1")
        tail = tail or {}
        check.problems += [
            f"tail: there is no measure '{name}'; {suggestion(name, instance.measure_names)}"
            for name in tail
            if name not in instance.measure_names
        ]
        if check.problems:
            raise InputError(check.problems)
        rows = check.frame[check.frame["active"] == 1]
        active = np.zeros_like(cls.none(instance).active)
        columns = pd.Index(instance.measure_names).get_indexer(rows["measure"])
        active[rows["day"].to_numpy(int) - 1, instance.positions(rows["district"]), columns] = True
        return cls.from_arrays(instance, active, [tail.get(name, 0.0) for name in instance.measure_names])

    @classmethod
    def none(cls, instance: Instance) -> Plan:
        """No measure anywhere."""
        return cls.from_arrays(instance, False)

    @classmethod
    def all(cls, instance: Instance) -> Plan:
        """All measures everywhere or, if they cannot be combined, the strongest set that can."""
        strongest = instance.rule_book.strongest
        return cls.from_arrays(instance, strongest, strongest)

    @property
    def tail(self) -> dict[str, float]:
        """The share z of each measure after the planned days."""
        return dict(zip(self.measures, self.shares.tolist(), strict=True))

    @property
    def schedule(self) -> pd.DataFrame:
        """Columns day, district, measure and active, with a row for every combination."""
        levels = [range(1, len(self.active) + 1), self.districts, self.measures]
        index = pd.MultiIndex.from_product(levels, names=["day", "district", "measure"])
        return pd.DataFrame({"active": self.active.ravel().astype(int)}, index=index).reset_index()

    @property
    def runs(self) -> pd.DataFrame:
        """Columns district, measure, first_day and last_day, with a row for each run of active days."""
        steps = np.diff(self.active.transpose(1, 2, 0).astype(np.int8), prepend=0, append=0)
        district, measure, start = np.nonzero(steps == 1)
        return pd.DataFrame(
            {
                "district": np.array(self.districts)[district],
                "measure": np.array(self.measures)[measure],
                "first_day": start + 1,
                "last_day": np.nonzero(steps == -1)[2],
            }
        )

    def intensity(self, total_days: int) -> Floats:
        """y and then z, as the engine reads them: (T2, measures, districts)."""
        planned, districts, measures = self.active.shape
        intensity = np.empty((total_days, measures, districts))
        intensity[:planned] = self.active.transpose(0, 2, 1)
        intensity[planned:] = self.shares[:, None]
        return intensity

    def aligned(self, instance: Instance) -> Plan:
        """This plan in the order of the instance's districts and measures."""
        problems = [
            f"the plan and the instance differ in their {what}: {listing(sorted(odd))}; use the plan's own instance"
            for what, odd in (
                ("districts", set(self.districts) ^ set(instance.ids)),
                ("measures", set(self.measures) ^ set(instance.measure_names)),
            )
            if odd
        ]
        if len(self.active) != instance.horizon.planned_days:
            problems.append(
                f"the plan has {len(self.active)} days and the instance plans {instance.horizon.planned_days}; "
                "use the plan's own instance"
            )
        if problems:
            raise InputError(problems)
        if (self.districts, self.measures) == (instance.ids, instance.measure_names):
            return self
        rows = pd.Index(self.districts).get_indexer(instance.ids)
        columns = pd.Index(self.measures).get_indexer(instance.measure_names)
        return Plan.from_arrays(instance, self.active[:, rows][:, :, columns], self.shares[columns])

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Plan)
            and (self.districts, self.tail) == (other.districts, other.tail)
            and np.array_equal(self.active, other.active)
        )

    def __repr__(self) -> str:
        days, districts, measures = self.active.shape
        return f"<Plan: {days} days, {districts} districts, {measures} measures, {self.active.mean():.0%} on>"
