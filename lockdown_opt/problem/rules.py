"""The rules on a schedule as arrays, and their check on a plan.

Their linear rows are in `rule_rows`; their part in the search and the bound is `solvers.auto.runs`.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from lockdown_opt.problem.arrays import Bools, Floats, Ints
from lockdown_opt.problem.errors import listing
from lockdown_opt.problem.result import Violation
from lockdown_opt.problem.tables import as_text

if TYPE_CHECKING:
    from lockdown_opt.problem.instance import Instance
    from lockdown_opt.problem.plan import Plan

UNLIMITED = 10**6  # more days or switches than any horizon has
MAX_EFFECT = 0.5 + 1e-12  # above one half, the contact factor h_i + h_j could turn negative
FREE = -1


class RuleBook:
    """All rules of an instance. A *unit* is a district, or a group of districts that act together.

    Run rules bind on the planned days; a run that reaches day T1 may be shorter than its minimum.
    A change from the state on day 0 counts as a switch. `requires`, `excludes` and the ceiling on
    the summed effects bind the tail shares too.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        measures, names = instance.measures, instance.measure_names
        self._clashes: list[str] = []

        self.unit_of: Ints = self._units()  # (districts,)
        self.unit_count = int(self.unit_of.max()) + 1
        self.leader: Ints = np.unique(self.unit_of, return_index=True)[1]  # a district of each unit

        # (measures,)
        self.min_on_days = self._run_rule("min_on_days", 1)
        self.min_off_days = self._run_rule("min_off_days", 1)
        self.max_switches = self._run_rule("max_switches", UNLIMITED)
        self.max_days = self._run_rule("max_days", UNLIMITED)
        self.peak_effect: Floats = np.maximum(
            instance.course.effect.max(axis=(0, 1)), [measure.effect for measure in measures]
        )
        # Pairs (a, b) of measure positions: y_a ≤ y_b, and y_a + y_b ≤ 1.
        self.requires = [(a, names.index(b)) for a, measure in enumerate(measures) for b in measure.requires]
        self.excludes = [(a, names.index(b)) for a, measure in enumerate(measures) for b in measure.excludes]

        # (units, measures): the state on day 0, the days spent in it, and the allowances used.
        history = self._history()
        self.was_active: Bools = history[..., 0].astype(bool)
        self.days_in_state: Ints = history[..., 1]
        self.switches_used: Ints = history[..., 2]
        self.days_used: Ints = history[..., 3]

        self.fixed: Ints = self._fixed()  # (units, periods, measures): 0, 1 or FREE

    def key(self, rule: str, measure: int) -> str:
        """Where the run rule that binds this measure stands in instance.toml."""
        own = getattr(self.instance.measures[measure], rule) is not None
        return f"measures[{measure + 1}].{rule}" if own else f"rules.{rule}"

    def combination_rows(self) -> tuple[Floats, Floats]:
        """(A, b) with A y ≤ b for the measures y in force together, and for the tail shares."""
        one = np.eye(len(self.peak_effect))
        rows = [self.peak_effect, *(one[a] - one[b] for a, b in self.requires)]
        rows += [one[a] + one[b] for a, b in self.excludes]
        return np.array(rows), np.array([MAX_EFFECT] + [0.0] * len(self.requires) + [1.0] * len(self.excludes))

    def tail_rows(self) -> tuple[Floats, Floats]:
        """(A, b) with A z ≤ b: all that binds the tail shares."""
        rows, limits = zip(self.combination_rows(), self.instance.holding_rows, strict=True)
        return np.vstack(rows), np.concatenate(limits)

    def contradictions(self) -> list[str]:
        """Entries that say opposite things, by name. `rule_rows.rule_conflicts` finds subtler conflicts."""
        return list(self._clashes)

    def violations(self, plan: Plan) -> list[Violation]:
        """Each rule that the plan breaks, with the first day and district where it does."""
        found = []
        for key, complaint, broken in self.checks(plan.active):
            if broken.any():
                day, district = np.argwhere(broken)[0]
                place = self.instance.ids[district]
                text = f"{key}: {complaint} (district {place}, day {day + 1})"
                found.append(Violation(key, text, day=int(day) + 1, place=place))
        if self.instance.horizon.total_days > self.instance.horizon.planned_days:
            rows, limits = self.combination_rows()
            for (key, complaint), excess in zip(self._combinations(), rows @ plan.shares - limits, strict=True):
                if excess > 1e-10:
                    found.append(Violation(key, f"{key}: {complaint} (in the tail)"))
            rows, limits = self.instance.holding_rows
            if (rows @ plan.shares - limits > 1e-10).any():
                key = "rules.hold_tail"
                found.append(Violation(key, f"{key}: the tail's measures are too weak to hold the epidemic"))
        return found

    def _combinations(self) -> list[tuple[str, str]]:
        names = self.instance.measure_names
        return [
            ("measures.effect", "the effects in force add up to more than 0.5"),
            *((f"measures[{a + 1}].requires", f"{names[a]} is on without {names[b]}") for a, b in self.requires),
            *((f"measures[{a + 1}].excludes", f"{names[a]} is on with {names[b]}") for a, b in self.excludes),
        ]

    def checks(self, active: Bools) -> Iterator[tuple[str, str, Bools]]:
        """(key, complaint, where it is broken as (days, districts))."""
        instance, unit = self.instance, self.unit_of
        period = instance.period_of_day
        first_day = period * instance.horizon.decision_interval
        yield (
            "horizon.decision_interval",
            "a decision changes inside an interval",
            (active != active[first_day]).any(2),
        )
        yield (
            "rules.groups",
            "a district differs from its group",
            (active != active[:, self.leader[unit]]).any(2),
        )
        if instance.rules.fixed:
            fixed = self.fixed[unit][:, period].transpose(1, 0, 2)
            yield "rules.fixed", "a fixed decision is not kept", ((fixed != FREE) & (fixed != active)).any(2)
        for (key, complaint), row, limit in zip(self._combinations(), *self.combination_rows(), strict=True):
            yield key, complaint, active @ row > limit

        day = np.arange(len(active))[:, None]
        for column, name in enumerate(instance.measure_names):
            on = active[:, :, column]
            before = np.vstack([self.was_active[unit, column], on[:-1]])
            switch = on != before
            began = np.vstack([-self.days_in_state[unit, column], np.where(switch, day, -UNLIMITED)[:-1]])
            run = day - np.maximum.accumulate(began, axis=0)
            switches = self.switches_used[unit, column] + switch.cumsum(axis=0)
            days_on = self.days_used[unit, column] + on.cumsum(axis=0)
            for rule, complaint, broken in (
                ("min_on_days", "ends too soon", switch & before & (run < self.min_on_days[column])),
                ("min_off_days", "returns too soon", switch & on & (run < self.min_off_days[column])),
                ("max_switches", "switches too often", switch & (switches > self.max_switches[column])),
                ("max_days", "is on for too many days", on & (days_on > self.max_days[column])),
            ):
                yield self.key(rule, column), f"{name} {complaint}", broken

    def _run_rule(self, rule: str, default: int) -> Ints:
        general = getattr(self.instance.rules, rule)
        values = [getattr(measure, rule) for measure in self.instance.measures]
        values = [next(v for v in (own, general, default) if v is not None) for own in values]
        return np.array([min(value, UNLIMITED) for value in values])

    def _units(self) -> Ints:
        instance = self.instance
        groups = [instance.positions(group.districts) for group in instance.rules.groups]
        if column := instance.rules.group_by:
            labels = as_text(instance.districts[column]).to_numpy()
            groups += [np.flatnonzero(labels == label) for label in set(labels) - {""}]
        unit = np.arange(len(instance.ids))
        for members in groups:  # groups that share a district merge
            unit[np.isin(unit, unit[members])] = unit[members].min()
        return np.unique(unit, return_inverse=True)[1]

    def _units_of(self, districts: tuple[str, ...] | None) -> Ints:
        return np.unique(self.unit_of[self.instance.positions(districts)])

    def _history(self) -> Ints:
        instance = self.instance
        history = np.tile([0, UNLIMITED, 0, 0], (self.unit_count, len(instance.measures), 1))
        stated_by = np.zeros(history.shape[:2], int)
        for number, rule in enumerate(instance.rules.in_force, 1):
            units, column = self._units_of(rule.districts), instance.measure_names.index(rule.measure)
            state = [
                min(v, UNLIMITED) for v in (rule.active, rule.days or UNLIMITED, rule.switches_used, rule.days_used)
            ]
            differs = (stated_by[units, column] > 0) & (history[units, column] != state).any(axis=1)
            for other in np.unique(stated_by[units[differs], column]):
                self._clash("in_force", other, number, f"give {rule.measure} different pasts", units[differs])
            history[units, column], stated_by[units, column] = state, number
        return history

    def _fixed(self) -> Ints:
        instance = self.instance
        fixed = np.full((self.unit_count, len(instance.period_days), len(instance.measures)), FREE)
        stated_by = np.zeros_like(fixed)
        for number, rule in enumerate(instance.rules.fixed, 1):
            units = self._units_of(rule.districts)
            periods = np.unique(instance.period_of_day[rule.first_day - 1 : rule.last_day])
            cells = (units[:, None], periods, instance.measure_names.index(rule.measure))
            differs = fixed[cells] == (not rule.active)
            for other in np.unique(stated_by[cells][differs]):
                complaint = f"both impose and forbid {rule.measure} in one decision interval"
                self._clash("fixed", other, number, complaint, units[differs.any(axis=1)])
            fixed[cells], stated_by[cells] = rule.active, number
        return fixed

    def _clash(self, kind: str, first: int, second: int, complaint: str, units: Ints) -> None:
        members = np.flatnonzero(np.isin(self.unit_of, units))
        joined = ", which act together (rules.groups, rules.group_by)" if len(members) > len(units) else ""
        self._clashes.append(
            f"rules.{kind}[{first}] and rules.{kind}[{second}] contradict each other: they {complaint} for "
            f"{listing(self.instance.ids[member] for member in members)}{joined}; change one of them"
        )
