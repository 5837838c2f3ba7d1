"""One plan under exact simulation, with the *merit* that the search minimises: its cost plus the rows' penalty."""

import numpy as np

from lockdown_opt.bound.cells import Calendar, Cells
from lockdown_opt.bound.tail import Tail
from lockdown_opt.constraints.penalty import Multipliers, PricedRows, blank_multipliers, measure_rows, penalise
from lockdown_opt.constraints.runs import Runs, keeps_runs
from lockdown_opt.epidemic.adjoint import copy
from lockdown_opt.epidemic.bundle import Bundle
from lockdown_opt.epidemic.compiled import kernel, part
from lockdown_opt.epidemic.engine import SUSCEPTIBLE, Engine, blank_intensity
from lockdown_opt.epidemic.step import Path, blank_path, forward
from lockdown_opt.problem.arrays import Bools, Floats, Ints
from lockdown_opt.problem.tracker import Tracker

COST, MERIT, FEASIBLE, BEST_COST = range(4)
_ALL_MEASURES = -1  # as a bit set
_WORTH_TUNING = 1.01  # a plan within this factor of the best one may beat it with a better tail
_WIDEST_STEP = 0.1  # in the tail's shares, when a plan is finished, as is the next
_FINEST_STEP = 1e-7
_REFINEMENT = 3  # of the step, where neither direction gains
_ROUNDING = 1e-13  # of a cost: a plan that gains less is the same plan


class PlanSpace(Bundle):
    """What a plan may choose, and what that costs."""

    engine: Engine
    calendar: Calendar
    runs: Runs
    members: Floats  # (levels, measures)
    codes: Ints  # (levels,): their members as bit sets
    sorted_codes: Ints
    level_of_code: Ints  # for each of `sorted_codes`
    allowed: Bools  # (cells without the tail, levels)
    stake: Floats  # (cells,)
    prices: Floats  # of the decisions
    cost_weights: Floats  # of the states
    unit_start: Ints  # (units + 1,): where each unit's districts begin in the next
    district: Ints


class Walk(Bundle):
    level: Ints  # (units, periods)
    shares: Floats  # (measures,)
    best_level: Ints  # of the cheapest plan seen that keeps the rows, as is the next
    best_shares: Floats
    decisions: Floats  # (y, z)
    intensity: Floats  # (T2, measures, districts)
    multipliers: Multipliers
    numbers: Floats  # at COST, MERIT, FEASIBLE and BEST_COST


class Walker:
    def __init__(self, cells: Cells, tracker: Tracker) -> None:
        self.cells = cells
        self.tracker = tracker
        unit_of = cells.instance.rule_book.unit_of
        self.space = PlanSpace(
            engine=cells.engine,
            calendar=cells.calendar,
            runs=cells.runs,
            members=cells.levels.members,
            codes=cells.levels.codes,
            sorted_codes=np.sort(cells.levels.codes),
            level_of_code=np.argsort(cells.levels.codes),
            allowed=cells.allowed,
            stake=cells.stake,
            prices=cells.prices,
            cost_weights=cells.cost_weights,
            unit_start=np.append(0, np.bincount(unit_of).cumsum()),
            district=np.argsort(unit_of, kind="stable"),
        )
        # No move breaks a run rule, so those need no price.
        self.decision_rows = cells.decision_rows.without_run_rules()
        self.rows = cells.priced(self.decision_rows)
        level = self.levels_of(cells.fallback)
        self.walk = Walk(
            level=level,
            shares=cells.tail.corners[0].copy(),
            best_level=level.copy(),
            best_shares=cells.tail.corners[0].copy(),
            decisions=np.zeros(len(cells.prices)),
            intensity=blank_intensity(cells.engine),
            multipliers=blank_multipliers(self.rows, 1.0),
            numbers=np.array([np.inf, np.inf, False, np.inf]),
        )
        self.path = blank_path(cells.engine)

    def levels_of(self, schedule: Ints) -> Ints:
        """The levels with these bit sets. A set that is not listed becomes a neighbour in the list."""
        place = np.searchsorted(self.space.sorted_codes, schedule)
        return self.space.level_of_code[np.minimum(place, len(self.space.codes) - 1)]

    def go_to(self, level: Ints, shares: Floats) -> None:
        self.walk.level[:] = level
        self.walk.shares[:] = shares
        renew(self.space, self.rows, self.walk, self.path, 0)

    def publish(self) -> None:
        """Offer the best plan seen, if it beats the tracker's."""
        walk = self.walk
        if walk.numbers[BEST_COST] < self.tracker.objective * (1 - _ROUNDING):
            self.tracker.offer(self.cells.plan(self.cells.levels.codes[walk.best_level], walk.best_shares))
        walk.numbers[BEST_COST] = self.tracker.objective

    def try_plan(self, level: Ints, tail: Tail, shares: Floats) -> None:
        """Offer these levels with the best shares in `tail`, if they keep the run rules."""
        schedule = self.cells.levels.codes[level]
        if all(keeps_runs(self.cells.runs, unit, row, _ALL_MEASURES) for unit, row in enumerate(schedule)):
            self.go_to(level, shares)
            if self.walk.numbers[COST] < _WORTH_TUNING * self.tracker.objective:
                self.finish_tail(tail)
            self.publish()

    def finish_tail(self, tail: Tail) -> None:
        """Find the cheapest shares that keep the rows."""
        self.tune_tail(tail, _WIDEST_STEP, _FINEST_STEP, strict=True)

    def tune_tail(self, tail: Tail, step: float, precision: float, strict: bool = False) -> None:
        """Improve the shares within `tail`: on the merit or, if `strict`, on the cost within the rows."""
        if len(tail.corners) > 1:
            for number in range(len(tail.lines(self.walk.shares))):
                line, place = tail.lines(self.walk.shares)[number]  # through where the last search ended
                self._search_line(line, place, step, precision, strict)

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
                        lowest = rank
                        at = trial
                        best = last
                        break
            else:
                step /= _REFINEMENT
        if last is not best:
            self._try_shares(best, strict)

    def _try_shares(self, shares: Floats, strict: bool) -> tuple[bool, float]:
        """Lower is better. If `strict`, plans within the rows come first, and the others by their penalty."""
        self.walk.shares[:] = shares
        first = int(self.space.calendar.first_day[-2])
        renew(self.space, self.rows, self.walk, self.path, first)
        cost, merit, feasible = self.walk.numbers[:BEST_COST]
        if not strict:
            return False, merit
        return (False, cost) if feasible else (True, merit - cost)


@part
def apply_levels(space: PlanSpace, walk: Walk, unit: int) -> None:
    """Bring the decisions and the intensity in line with the unit's levels."""
    periods = walk.level.shape[1]
    measures = len(walk.shares)
    for period in range(periods):
        for measure in range(measures):
            column = (unit * periods + period) * measures + measure
            active = space.members[walk.level[unit, period], measure]
            if walk.decisions[column] != active:
                walk.decisions[column] = active
                for place in range(space.unit_start[unit], space.unit_start[unit + 1]):
                    for t in range(space.calendar.first_day[period], space.calendar.first_day[period + 1]):
                        walk.intensity[t, measure, space.district[place]] = active


@part
def assess(space: PlanSpace, rows: PricedRows, walk: Walk, path: Path, first: int) -> None:
    """Simulate from day `first`, store the cost and the merit, and keep the plan if it is the best."""
    forward(space.engine, walk.intensity, path, first, len(walk.intensity))
    cost = _dot(space.prices, walk.decisions) + _dot(space.cost_weights.reshape(-1), path.states.reshape(-1))
    feasible = measure_rows(rows, path.states, walk.decisions, walk.multipliers.value)
    walk.numbers[COST] = cost
    walk.numbers[MERIT] = cost + penalise(rows, walk.multipliers)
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
def renew(space: PlanSpace, rows: PricedRows, walk: Walk, path: Path, first: int) -> None:
    """Assess the walk's plan, which has changed from day `first` on: day 0, or the start of the tail."""
    measures = len(walk.shares)
    if first == 0:
        for unit in range(len(walk.level)):
            apply_levels(space, walk, unit)
    for measure in range(measures):
        walk.decisions[len(walk.decisions) - measures + measure] = walk.shares[measure]
        for t in range(space.calendar.first_day[-2], space.calendar.first_day[-1]):
            for i in range(len(space.district)):
                walk.intensity[t, measure, i] = walk.shares[measure]
    assess(space, rows, walk, path, first)
