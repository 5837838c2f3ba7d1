"""The rules of `rules` as linear rows over one unit's decisions, and what can be concluded from them.

The columns are y (periods × measures, flattened period by period) and then as many *starts* u, with
u_p ≥ y_p − y_(p−1) and u in [0, 1]. A schedule keeps the rules if and only if some u completes it.
Bounding the starts within a window describes shortest runs more tightly than rows in y alone do.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from lockdown_opt.constraints.decisions import decision_costs
from lockdown_opt.constraints.rules import FREE, MAX_EFFECT, UNLIMITED, RuleBook
from lockdown_opt.problem.arrays import Bools, Floats, Ints
from lockdown_opt.problem.errors import InputError, listing

_CEILING = "measures.effect (the effects in force add up to at most 0.5)"
_EFFECT_SCALE = 1e4  # so that a solver's tolerance does not admit effects that add up to over one half


class Rule(NamedTuple):
    """matrix · (y, u) ≤ limit."""

    family: str  # such as "min_on_days"
    label: str  # tells the rules of one family apart
    statement: str  # its keys in instance.toml and what it demands; empty for the rows that define u
    matrix: sparse.csr_array
    limit: Floats


class UnitClass(NamedTuple):
    """Units that have the same past and the same fixed decisions, and so the same rows."""

    units: Ints
    rules: list[Rule]


def unit_classes(book: RuleBook, among: Bools | None = None) -> Iterator[UnitClass]:
    """The classes of all units, or of those marked in `among`."""
    if among is not None and not among.any():
        return
    rules = book.statement.rules
    places = [entry.districts for entry in rules.fixed] + [entry.districts for entry in rules.in_force]
    named = np.zeros((book.unit_count, len(places) + 1), bool)
    for column, districts in enumerate(places):
        named[book.unit_of[book.statement.positions(districts)], column] = True
    patterns, class_of = np.unique(named, axis=0, return_inverse=True)
    combinations = list(_combination_rules(book))
    for number, pattern in enumerate(patterns):
        units = np.flatnonzero((class_of.ravel() == number) & (True if among is None else among))
        if not len(units):
            continue
        fixed, in_force = (np.flatnonzero(part).tolist() for part in np.split(pattern, [len(rules.fixed)]))
        pasts = {rules.in_force[k].measure: k + 1 for k in in_force}
        found = [*combinations, *(_fixed_rule(book, k) for k in fixed)]
        for column, name in enumerate(book.statement.measure_names):
            found += _run_rules(book, units[0], column, pasts.get(name))
        yield UnitClass(units, found)


def rule_abiding_schedule(book: RuleBook, preference: ArrayLike | None = None) -> Bools:
    """The schedule (units, periods, measures) that keeps all rules at the least Σ preference · y.

    `preference` is broadcast to that shape. The default is the cost of the measures.
    """
    schedule = _forced_on(book)
    if preference is None:
        preference = decision_costs(book)
    weights = np.broadcast_to(np.asarray(preference, float), schedule.shape)
    if _all_off_is_allowed(book) and (weights >= 0).all():
        return schedule
    unsettled = _breaks_rules(book, schedule) | (weights < 0).any(axis=(1, 2))
    largest = np.abs(weights).max(axis=(1, 2), keepdims=True)
    weights = np.round(weights / np.where(largest > 0, largest, 1), 12)
    for units, rules in unit_classes(book, unsettled):
        solved: dict[bytes, Bools | None] = {}
        for unit in units:
            if (key := weights[unit].tobytes()) not in solved:
                solved[key] = _best_schedule(rules, weights[unit])
            if (best := solved[key]) is None:
                raise InputError(_conflict(book, units, rules))
            schedule[unit] = best
    return schedule


def rule_conflicts(book: RuleBook) -> list[str]:
    """Sets of rules that contradict each other, from which no rule can be left out.

    Entries that clash outright are named by `RuleBook.contradictions`, and have to be settled first.
    """
    conflicts = list(_unusable_measures(book))
    if conflicts or book.contradictions() or _all_off_is_allowed(book):
        return conflicts
    indifferent = np.zeros(book.fixed.shape[1:])
    doubtful = _breaks_rules(book, _forced_on(book)) & _breaks_rules(book, _held(book))
    for units, rules in unit_classes(book, doubtful):
        if _best_schedule(rules, indifferent) is None:
            conflicts.append(_conflict(book, units, rules))
        if len(conflicts) == 10:
            break
    return conflicts


def _all_off_is_allowed(book: RuleBook) -> bool:
    return not (book.was_active.any() or (book.fixed == 1).any())


def _forced_on(book: RuleBook) -> Bools:
    """Decisions that are on in every schedule that keeps the rules. If they suffice, no schedule is cheaper."""
    days_before = book.statement.horizon.decision_interval * np.arange(len(book.statement.period_days))[:, None]
    owed = book.days_in_state[:, None] + days_before < book.min_on_days
    stuck = book.switches_used >= book.max_switches
    forced = (book.fixed == 1) | (book.was_active[:, None] & (owed | stuck[:, None]))
    for _ in book.statement.measures:  # no chain of requirements is longer
        for a, b in book.requires:
            forced[:, :, b] |= forced[:, :, a]
    return forced


def _held(book: RuleBook) -> Bools:
    """The schedule that keeps the state of day 0, and switches only for a fixed decision."""
    schedule, state = np.empty(book.fixed.shape, bool), book.was_active
    for period in range(len(book.statement.period_days)):
        schedule[:, period] = state = np.where(book.fixed[:, period] == FREE, state, book.fixed[:, period] == 1)
    return schedule


def _breaks_rules(book: RuleBook, schedule: Bools) -> Bools:
    """(units,). Checking all units at once costs less than building the rows of a few."""
    active = schedule[book.unit_of][:, book.statement.period_of_day].transpose(1, 0, 2)
    return np.any([broken.any(axis=0) for _, _, broken in book.checks(active)], axis=0)[book.leader]


def _on_decisions(matrix: sparse.sparray) -> sparse.csr_array:
    """Rows in y alone, widened by the columns of u."""
    rows = sparse.csr_array(matrix, dtype=float)
    rows.eliminate_zeros()
    rows.resize(rows.shape[0], 2 * rows.shape[1])
    return rows


def _combination_rules(book: RuleBook) -> Iterator[Rule]:
    periods = len(book.statement.period_days)
    # A pair that is listed twice gives one rule.
    distinct = {(rule.key, rule.weights.tobytes()): rule for rule in book.combination_rules}
    for number, rule in enumerate(distinct.values(), 1):
        if rule.weights.clip(min=0).sum() <= rule.limit:
            continue
        family = rule.key.rpartition(".")[2]
        if family == "effect":
            heading = ("effect_ceiling", "all" if len(book.peak_effects) == 1 else str(number), _CEILING)
        else:
            demand = rule.complaint.replace("is on without", family).replace("is on with", family)
            heading = (family, demand, f"{rule.key} ({demand})")
        scale = _EFFECT_SCALE if family == "effect" else 1.0
        matrix = sparse.kron(sparse.eye_array(periods), scale * rule.weights[None])
        yield Rule(*heading, _on_decisions(matrix), np.full(periods, scale * rule.limit))


def _fixed_rule(book: RuleBook, position: int) -> Rule:
    entry, kinds = book.statement.rules.fixed[position], len(book.statement.measures)
    periods = np.unique(book.statement.period_of_day[entry.first_day - 1 : entry.last_day])
    cells = periods * kinds + book.statement.measure_names.index(entry.measure)
    rows = sparse.eye_array(len(book.statement.period_days) * kinds, format="csr")[cells]
    last = min(entry.last_day or UNLIMITED, book.statement.horizon.planned_days)
    days = f"day {last}" if last == entry.first_day else f"days {entry.first_day} to {last}"
    if len(periods) * book.statement.horizon.decision_interval > last - entry.first_day + 1:
        days += ", and so for whole decision intervals"
    statement = f"rules.fixed[{position + 1}] ({entry.measure} is {'on' if entry.active else 'off'} on {days})"
    matrix = _on_decisions(-rows if entry.active else rows)
    return Rule("fixed", str(position + 1), statement, matrix, np.full(len(periods), -1.0 if entry.active else 0.0))


def _run_rules(book: RuleBook, unit: int, column: int, past: int | None) -> list[Rule]:
    """The rules on one measure's runs. `past` is the number of its entry in rules.in_force."""
    name, lengths = book.statement.measure_names[column], book.statement.period_days
    periods, kinds, interval = len(lengths), len(book.statement.measures), book.statement.horizon.decision_interval
    columns = sparse.eye_array(2 * periods * kinds, format="csr")[column::kinds]
    on, starts = columns[:periods], columns[periods:]
    # y_p − y_(p−1) is `change` less `before`, which holds the state on day 0.
    was_active = bool(book.was_active[unit, column])
    change = on - sparse.eye_array(periods, k=-1) @ on
    before = (np.arange(periods) == 0) * float(was_active)
    stops, everywhere = starts - change, np.ones((1, periods))
    rules: list[Rule] = []

    def add(family: str, key: str, demand: str, matrix: sparse.sparray, limit: ArrayLike, recalls: object) -> None:
        keys = book.key(key, column) + (f" with rules.in_force[{past}]" if recalls else "")
        rows = sparse.csr_array(matrix)
        rows.eliminate_zeros()
        rules.append(Rule(family, name, f"{keys} ({name} {demand})", rows, np.full(rows.shape[0], limit, float)))

    for key, state, days in (
        ("min_on_days", True, book.min_on_days[column]),
        ("min_off_days", False, book.min_off_days[column]),
    ):
        demand = f"stays {'on' if state else 'off'} for {days} days"
        if (span := min(periods, -(-days // interval))) > 1:
            window = sparse.diags_array([1.0] * span, offsets=range(0, -span, -1), shape=(periods, periods))
            if state:
                add(key, key, demand, window @ starts - on, 0.0, False)
            else:
                add(key, key, demand, window @ stops + on, 1 - window @ before, was_active)
        held = np.flatnonzero(book.days_in_state[unit, column] + interval * np.arange(periods) < days)
        if was_active == state and len(held):
            add("carried_over", key, demand, -on[held] if state else on[held], -float(state), True)

    allowed, used = book.max_switches[column], book.switches_used[unit, column]
    if (left := max(0, allowed - used)) < periods:
        switches = sparse.csr_array(everywhere) @ (starts + stops)
        demand = f"switches at most {allowed} times"
        add("max_switches", "max_switches", demand, switches, left - was_active, used or was_active)
    if any(rule.family != "carried_over" for rule in rules):
        rules.append(Rule("starts", name, "", sparse.csr_array(change - starts), before))

    allowed, used = book.max_days[column], book.days_used[unit, column]
    if (left := max(0, allowed - used)) < lengths.sum():
        add("max_days", "max_days", f"is on for at most {allowed} days", lengths[None] @ on, left, used)
    return rules


def _best_schedule(rules: Sequence[Rule], weights: Floats) -> Bools | None:
    """The least Σ weights · y over (periods, measures), or None if no schedule keeps the rules."""
    wished = weights < 0
    if not rules:
        return wished
    matrix = sparse.vstack([rule.matrix for rule in rules], format="csr")
    limit = np.concatenate([rule.limit for rule in rules])
    starts = np.diff(wished.astype(float), axis=0, prepend=0).clip(min=0)
    if (matrix @ np.concatenate([wished.ravel(), starts.ravel()]) <= limit).all():
        return wished
    from scipy.optimize import LinearConstraint, milp

    for presolve in (True, False):  # presolve can report infeasibility wrongly
        found = milp(
            np.concatenate([1e3 * weights.ravel(), np.zeros(weights.size)]),
            integrality=np.repeat([1, 0], weights.size),
            bounds=(0, 1),
            constraints=LinearConstraint(matrix, ub=limit),
            options={"mip_rel_gap": 0, "presolve": presolve},
        )
        if found.x is not None:
            return found.x[: weights.size].reshape(weights.shape) > 0.5
    return None


def _conflict(book: RuleBook, units: Ints, rules: list[Rule]) -> str:
    """Leave out each rule in turn, for good if the others still contradict each other."""
    for statement in dict.fromkeys(rule.statement for rule in rules if rule.statement):
        others = [rule for rule in rules if rule.statement != statement]
        if _best_schedule(others, np.zeros(book.fixed.shape[1:])) is None:
            rules = others
    members = np.flatnonzero(np.isin(book.unit_of, units))
    place = listing(book.statement.ids[member] for member in members)
    if len(members) > len(units):
        place += ", where groups act together (rules.groups, rules.group_by)"
    statements = dict.fromkeys(rule.statement for rule in rules if rule.statement)
    return f"{' and '.join(statements)} contradict each other for {place}; relax or remove one of them"


def _unusable_measures(book: RuleBook) -> Iterator[str]:
    """Measures that can never be in force, because of what they require."""
    names = book.statement.measure_names
    reported = set()
    for first, name in enumerate(names):
        # The keys that lead from this measure to each one that it needs.
        chains: dict[int, list[str]] = {first: []}
        for reached in (queue := [first]):
            for a, b in book.requires:
                if a == reached and b not in chains:
                    chains[b] = [*chains[a], f"measures[{a + 1}].requires ({names[a]} requires {names[b]})"]
                    queue.append(b)
        causes = [
            ([*chains[a], *chains[b]], f"measures[{a + 1}].excludes ({names[a]} excludes {names[b]})")
            for a, b in book.excludes
            if a in chains and b in chains
        ]
        if book.statement.ages.effect[list(chains)].sum(axis=0).max() > MAX_EFFECT:
            links = [link for chain in chains.values() for link in chain]
            causes.append((links, _CEILING))
        for links, cause in causes[:1]:
            if cause not in reported:
                reported.add(cause)
                verdict = "contradict each other" if links else "contradicts itself"
                statements = " and ".join([*dict.fromkeys(links), cause])
                yield f"{statements} {verdict}: {name} could never be in force; correct or remove that"
