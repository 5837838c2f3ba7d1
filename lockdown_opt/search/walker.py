"""One plan under exact simulation, with the *merit* that the search minimises: its cost plus the rows' penalty."""

import numpy as np

from lockdown_opt.bound.cells import Cells
from lockdown_opt.bound.tail import Tail
from lockdown_opt.constraints.penalty import Multipliers, PricedRows, blank_multipliers, measure_rows, penalise
from lockdown_opt.constraints.runs import keeps_runs
from lockdown_opt.epidemic.adjoint import copy
from lockdown_opt.epidemic.bundle import Bundle
from lockdown_opt.epidemic.compiled import kernel, part
from lockdown_opt.epidemic.engine import SUSCEPTIBLE, Engine, blank_intensity
from lockdown_opt.epidemic.step import Path, blank_path, forward
from lockdown_opt.problem.arrays import Bools, Floats, Ints
from lockdown_opt.problem.tracker import Tracker

COST, MERIT, FEASIBLE, BEST_COST = range(4)  # Walk.numbers
_WORTH_TUNING = 1.01  # a plan within this factor of the best one may beat it with a better tail
_FINEST_SHARE = 1e-7


class Menu(Bundle):
    """What a plan may choose, and what that costs."""

    members: Floats  # (levels, measures)
    allowed: Bools  # (cells without the tail, levels)
    stake: Floats  # (cells,)
    prices: Floats  # of the decisions
    cost_weights: Floats  # of the states
    first_day: Ints  # (periods + 2,)
    unit_start: Ints  # (units + 1,): where each unit's districts begin in the next
    district: Ints


class Walk(Bundle):
    level: Ints  # (units, periods)
    shares: Floats  # (measures,)
    best_level: Ints  # of the cheapest plan seen that keeps the rows, as is the next
    best_shares: Floats
    decisions: Floats  # (y, z)
    intensity: Floats  # (T2, measures, districts)
    numbers: Floats


class Walker:
    def __init__(self, cells: Cells, tracker: Tracker) -> None:
        self.cells = cells
        self.tracker = tracker
        unit_of = cells.instance.rule_book.unit_of
        self.menu = Menu(
            members=cells.levels.members,
            allowed=cells.allowed,
            stake=cells.stake,
            prices=cells.prices,
            cost_weights=cells.cost_weights,
            first_day=cells.calendar.first_day,
            unit_start=np.append(0, np.bincount(unit_of).cumsum()),
            district=np.argsort(unit_of, kind="stable"),
        )
        self.level_of_code: Ints = np.argsort(cells.levels.codes)
        self.sorted_codes: Ints = cells.levels.codes[self.level_of_code]
        level = self.levels_of(cells.fallback)
        shares = cells.tail.corners[0].copy()
        numbers = np.array([np.inf, np.inf, 0.0, np.inf])
        decisions = np.zeros(len(cells.prices))
        self.walk = Walk(level, shares, level.copy(), shares.copy(), decisions, blank_intensity(cells.engine), numbers)
        self.path = blank_path(cells.engine)
        # No move breaks a run rule, so those need no price.
        self.decision_rows = cells.decision_rows.without_run_rules()
        self.rows = cells.priced(self.decision_rows)
        self.multipliers = blank_multipliers(self.rows, 1.0)

    def levels_of(self, schedule: Ints) -> Ints:
        """The levels with these bit sets. A set that is not listed becomes a neighbour in the list."""
        place = np.searchsorted(self.sorted_codes, schedule)
        return self.level_of_code[np.minimum(place, len(self.sorted_codes) - 1)]

    def go_to(self, level: Ints, shares: Floats) -> None:
        self.walk.level[:] = level
        self.walk.shares[:] = shares
        renew(self.cells.engine, self.menu, self.rows, self.multipliers, self.walk, self.path, 0)

    def publish(self) -> None:
        """Offer the best plan seen, if it beats the tracker's."""
        walk = self.walk
        if walk.numbers[BEST_COST] < self.tracker.objective * (1 - 1e-13):
            self.tracker.offer(self.cells.plan(self.cells.levels.codes[walk.best_level], walk.best_shares))
        walk.numbers[BEST_COST] = self.tracker.objective

    def try_plan(self, level: Ints, tail: Tail, shares: Floats) -> None:
        """Offer these levels with the best shares in `tail`, if they keep the run rules."""
        schedule = self.cells.levels.codes[level]
        if all(keeps_runs(self.cells.runs, unit, row, -1) for unit, row in enumerate(schedule)):
            self.go_to(level, shares)
            if self.walk.numbers[COST] < _WORTH_TUNING * self.tracker.objective:
                self.finish_tail(tail)
            self.publish()

    def finish_tail(self, tail: Tail) -> None:
        """Find the cheapest shares that keep the rows."""
        self.tune_tail(tail, 0.1, _FINEST_SHARE, strict=True)

    def tune_tail(self, tail: Tail, step: float, precision: float, strict: bool = False) -> None:
        """Improve the shares within `tail`: on the merit or, if `strict`, on the cost within the rows."""
        if len(tail.corners) > 1:
            for number in range(len(tail.lines(self.walk.shares))):
                self._search_line(*tail.lines(self.walk.shares)[number], step, precision, strict)

    def _search_line(self, line: Floats, place: int, step: float, precision: float, strict: bool) -> None:
        """Pattern search along a polygonal line, from its point number `place`."""
        position = np.append(0.0, np.abs(np.diff(line, axis=0)).sum(axis=1).cumsum())
        at = position[place]
        lowest = self._try_shares(line[place], strict)
        best = last = line[place]
        while step >= precision:
            for trial in np.clip([at + step, at - step], 0, position[-1]):
                # The cost has a kink at each corner, so the best point is often one.
                corner = position[np.abs(position - trial).argmin()]
                trial = corner if abs(corner - trial) < step / 2 else trial
                if trial != at:
                    last = np.array([np.interp(trial, position, column) for column in line.T])
                    if (rank := self._try_shares(last, strict)) < lowest:
                        lowest, at, best = rank, trial, last
                        break
            else:
                step /= 3
        if last is not best:
            self._try_shares(best, strict)

    def _try_shares(self, shares: Floats, strict: bool) -> tuple[bool, float]:
        """Lower is better. If `strict`, plans within the rows come first, and the others by their penalty."""
        self.walk.shares[:] = shares
        first = int(self.menu.first_day[-2])
        renew(self.cells.engine, self.menu, self.rows, self.multipliers, self.walk, self.path, first)
        cost, merit, feasible = self.walk.numbers[:BEST_COST]
        return (not feasible, cost if feasible else merit - cost) if strict else (False, merit)


@part
def apply_levels(menu: Menu, walk: Walk, unit: int) -> None:
    """Bring the decisions and the intensity in line with the unit's levels."""
    periods = walk.level.shape[1]
    measures = len(walk.shares)
    for period in range(periods):
        for measure in range(measures):
            column = (unit * periods + period) * measures + measure
            active = menu.members[walk.level[unit, period], measure]
            if walk.decisions[column] != active:
                walk.decisions[column] = active
                for place in range(menu.unit_start[unit], menu.unit_start[unit + 1]):
                    for t in range(menu.first_day[period], menu.first_day[period + 1]):
                        walk.intensity[t, measure, menu.district[place]] = active


@part
def assess(
    engine: Engine, menu: Menu, rows: PricedRows, multipliers: Multipliers, walk: Walk, path: Path, first: int
) -> None:
    """Simulate from day `first`, store the cost and the merit, and keep the plan if it is the best."""
    forward(engine, walk.intensity, path, first, len(walk.intensity))
    cost = _dot(menu.prices, walk.decisions) + _dot(menu.cost_weights.reshape(-1), path.states.reshape(-1))
    feasible = measure_rows(rows, path.states, walk.decisions, multipliers.value)
    walk.numbers[COST] = cost
    walk.numbers[MERIT] = cost + penalise(rows, multipliers)
    walk.numbers[FEASIBLE] = feasible
    if feasible and cost < walk.numbers[BEST_COST] and _stays_positive(path.states):
        walk.numbers[BEST_COST] = cost
        copy(walk.shares, walk.best_shares)
        for unit in range(len(walk.level)):
            for period in range(walk.level.shape[1]):
                walk.best_level[unit, period] = walk.level[unit, period]


@part
def _dot(weights: Floats, values: Floats) -> float:
    total = 0.0
    for place in range(len(weights)):
        total += weights[place] * values[place]
    return total


@part
def _stays_positive(states: Floats) -> bool:
    negative = 0
    for s in range(len(states)):
        for t in range(states.shape[1]):
            for a in range(states.shape[3]):
                for i in range(states.shape[4]):
                    negative += states[s, t, SUSCEPTIBLE, a, i] < 0
    return negative == 0


@kernel
def renew(
    engine: Engine, menu: Menu, rows: PricedRows, multipliers: Multipliers, walk: Walk, path: Path, first: int
) -> None:
    """Assess the walk's plan, which has changed from day `first` on: day 0, or the start of the tail."""
    measures = len(walk.shares)
    for unit in range(len(walk.level) if first == 0 else 0):
        apply_levels(menu, walk, unit)
    for measure in range(measures):
        walk.decisions[len(walk.decisions) - measures + measure] = walk.shares[measure]
        for t in range(menu.first_day[-2], menu.first_day[-1]):
            for i in range(len(menu.district)):
                walk.intensity[t, measure, i] = walk.shares[measure]
    assess(engine, menu, rows, multipliers, walk, path, first)
