"""The rules on a schedule as arrays, and their check on a plan.

Their linear rows are in `rule_rows`; their part in the search and the bound is `runs`.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from lockdown_opt.constraints.combinations import allowed_combinations
from lockdown_opt.constraints.holding import holding_rows
from lockdown_opt.constraints.violation import Violation
from lockdown_opt.problem.arrays import Bools, Floats, Ints
from lockdown_opt.problem.errors import listing
from lockdown_opt.problem.statement import Statement
from lockdown_opt.problem.tables import as_text

UNLIMITED = 10**6  # more days or switches than any horizon has
MAX_EFFECT = 0.5 + 1e-12  # above one half, the contact factor h_i + h_j could turn negative
TAIL_TOLERANCE = 1e-10  # room for rounding in a row on the tail shares
FREE = -1


class Decided(Protocol):
    @property
    def active(self) -> Bools: ...  # y: (days 1..T1, districts, measures)

    @property
    def shares(self) -> Floats: ...  # z: (measures,)


class SetRule(NamedTuple):
    """weights · y ≤ limit, for the measures in force together or for the tail shares."""

    key: str  # in instance.toml
    complaint: str
    weights: Floats  # (measures,)
    limit: float


def _as_rows(rules: list[SetRule]) -> tuple[Floats, Floats]:
    return np.array([rule.weights for rule in rules]), np.array([rule.limit for rule in rules])


class RuleBook:
    """All rules of an instance. A *unit* is a district, or a group of districts that act together.

    Run rules bind on the planned days; a run that reaches day T1 may be shorter than its minimum.
    A change from the state on day 0 counts as a switch. `requires`, `excludes` and the ceiling on
    the summed effects bind the tail shares too.
    """

    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        measures, names = statement.measures, statement.measure_names
        self._clashes: list[str] = []

        self.unit_of: Ints = self._units()  # (districts,)
        self.unit_count = int(self.unit_of.max()) + 1
        self.leader: Ints = np.unique(self.unit_of, return_index=True)[1]  # a district of each unit

        # (measures,)
        self.min_on_days = self._run_rule("min_on_days", 1)
        self.min_off_days = self._run_rule("min_off_days", 1)
        self.max_switches = self._run_rule("max_switches", UNLIMITED)
        self.max_days = self._run_rule("max_days", UNLIMITED)
        peak = np.maximum(1.0, statement.course.strength.max(axis=(0, 1)))
        self.peak_effect: Floats = peak * statement.ages.overall_effect  # ranks measures and their sets
        # (any, measures): the effects that must not add up to over one half, by setting and age group
        self.peak_effects: Floats = peak * np.unique(statement.ages.effect.reshape(len(names), -1).T, axis=0)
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
        own = getattr(self.statement.measures[measure], rule) is not None
        return f"measures[{measure + 1}].{rule}" if own else f"rules.{rule}"

    def combination_rows(self) -> tuple[Floats, Floats]:
        """(A, b) with A y ≤ b for the measures y in force together, and for the tail shares."""
        return _as_rows(self.combination_rules)

    def tail_rows(self) -> tuple[Floats, Floats]:
        """(A, b) with A z ≤ b: all that binds the tail shares alone."""
        return _as_rows(self.tail_rules)

    @cached_property
    def combination_rules(self) -> list[SetRule]:
        names = self.statement.measure_names
        one = np.eye(len(names))
        ceiling = "the effects in force add up to more than 0.5"
        rules = [SetRule("measures.effect", ceiling, effects, MAX_EFFECT) for effects in self.peak_effects]
        for a, b in self.requires:
            rules.append(
                SetRule(f"measures[{a + 1}].requires", f"{names[a]} is on without {names[b]}", one[a] - one[b], 0.0)
            )
        for a, b in self.excludes:
            rules.append(
                SetRule(f"measures[{a + 1}].excludes", f"{names[a]} is on with {names[b]}", one[a] + one[b], 1.0)
            )
        return rules

    @cached_property
    def tail_rules(self) -> list[SetRule]:
        rules = list(self.combination_rules)
        if not self.statement.tail_days:
            return rules
        names = np.array(self.statement.measure_names)
        for number, quota in enumerate(self.statement.rules.quotas, 1):
            complaint = f"the share of {quota.measure} is above {quota.share:.2%}"
            rules.append(SetRule(f"rules.quotas[{number}]", complaint, 1.0 * (names == quota.measure), quota.share))
        complaint = "the tail's measures are too weak to hold the epidemic"
        rules += [SetRule("rules.hold_tail", complaint, *row) for row in zip(*self.holding_rows, strict=True)]
        return rules

    @cached_property
    def holding_rows(self) -> tuple[Floats, Floats]:
        if not (self.statement.rules.hold_tail and self.statement.tail_days):
            return np.zeros((0, len(self.peak_effect))), np.zeros(0)
        return holding_rows(self.statement, self.strongest.astype(float))

    def combinations(self, cost: Floats, most: int) -> Floats:
        """The sets of measures that may be in force together; see `allowed_combinations`."""
        return allowed_combinations(self.combination_rows(), self.requires, self.peak_effect, cost, most)

    @cached_property
    def strongest(self) -> Bools:
        """All measures or, if they cannot be combined, the strongest set that can."""
        rows, limits = self.combination_rows()
        if (rows.sum(axis=1) <= limits).all():
            return np.ones(len(self.peak_effect), bool)
        found = self.combinations(self.statement.measure_cost.sum(axis=0), most=4096)
        return found[(found @ self.peak_effect).argmax()] > 0.5

    def contradictions(self) -> list[str]:
        """Entries that say opposite things, by name. `rule_rows.rule_conflicts` finds subtler conflicts."""
        return list(self._clashes)

    def violations(self, plan: Decided) -> list[Violation]:
        """Each rule that the plan breaks, with the first day and district where it does."""
        found = []
        for key, complaint, broken in self.checks(plan.active):
            if broken.any():
                day, district = np.argwhere(broken)[0]
                place = self.statement.ids[district]
                text = f"{key}: {complaint} (district {place}, day {day + 1})"
                found.append(Violation(key, text, day=int(day) + 1, place=place))
        for rule in self.tail_rules if self.statement.tail_days else ():
            if rule.weights @ plan.shares - rule.limit > TAIL_TOLERANCE:
                found.append(Violation(rule.key, f"{rule.key}: {rule.complaint} (in the tail)"))
        return list({violation.message: violation for violation in found}.values())

    def checks(self, active: Bools) -> Iterator[tuple[str, str, Bools]]:
        """(key, complaint, where it is broken as (days, districts))."""
        statement, unit = self.statement, self.unit_of
        period = statement.period_of_day
        first_day = period * statement.horizon.decision_interval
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
        if statement.rules.fixed:
            fixed = self.fixed[unit][:, period].transpose(1, 0, 2)
            yield "rules.fixed", "a fixed decision is not kept", ((fixed != FREE) & (fixed != active)).any(2)
        for combination in self.combination_rules:
            yield combination.key, combination.complaint, active @ combination.weights > combination.limit

        day = np.arange(len(active))[:, None]
        for column, name in enumerate(statement.measure_names):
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
        general = getattr(self.statement.rules, rule)
        values = [getattr(measure, rule) for measure in self.statement.measures]
        values = [next(v for v in (own, general, default) if v is not None) for own in values]
        return np.array([min(value, UNLIMITED) for value in values])

    def _units(self) -> Ints:
        statement = self.statement
        groups = [statement.positions(group.districts) for group in statement.rules.groups]
        if column := statement.rules.group_by:
            labels = as_text(statement.districts[column]).to_numpy()
            groups += [np.flatnonzero(labels == label) for label in set(labels) - {""}]
        unit = np.arange(len(statement.ids))
        for members in groups:  # groups that share a district merge
            unit[np.isin(unit, unit[members])] = unit[members].min()
        return np.unique(unit, return_inverse=True)[1]

    def _units_of(self, districts: tuple[str, ...] | None) -> Ints:
        return np.unique(self.unit_of[self.statement.positions(districts)])

    def _history(self) -> Ints:
        statement = self.statement
        history = np.tile([0, UNLIMITED, 0, 0], (self.unit_count, len(statement.measures), 1))
        stated_by = np.zeros(history.shape[:2], int)
        for number, rule in enumerate(statement.rules.in_force, 1):
            units, column = self._units_of(rule.districts), statement.measure_names.index(rule.measure)
            state = [
                min(v, UNLIMITED) for v in (rule.active, rule.days or UNLIMITED, rule.switches_used, rule.days_used)
            ]
            differs = (stated_by[units, column] > 0) & (history[units, column] != state).any(axis=1)
            for other in np.unique(stated_by[units[differs], column]):
                self._clash("in_force", other, number, f"give {rule.measure} different pasts", units[differs])
            history[units, column], stated_by[units, column] = state, number
        return history

    def _fixed(self) -> Ints:
        statement = self.statement
        fixed = np.full((self.unit_count, len(statement.period_days), len(statement.measures)), FREE)
        stated_by = np.zeros_like(fixed)
        for number, rule in enumerate(statement.rules.fixed, 1):
            units = self._units_of(rule.districts)
            periods = np.unique(statement.period_of_day[rule.first_day - 1 : rule.last_day])
            cells = (units[:, None], periods, statement.measure_names.index(rule.measure))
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
            f"{listing(self.statement.ids[member] for member in members)}{joined}; change one of them"
        )
