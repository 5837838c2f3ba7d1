"""One plan under exact simulation, with the penalised cost that the search minimises."""

from typing import NamedTuple

import numpy as np

from lockdown_opt.epidemic.compiled import kernel, part
from lockdown_opt.problem.arrays import Floats, Ints
from lockdown_opt.sird.dynamics import Dynamics, Path, blank_path, blank_steps, forward
from lockdown_opt.solvers.auto.model import Menu, Model
from lockdown_opt.solvers.auto.penalty import Multipliers, Rows, blank_multipliers, measure_rows, penalise, weighted_sum
from lockdown_opt.solvers.auto.tail import Tail
from lockdown_opt.solvers.tracker import Tracker

# Entries of Walk.numbers
COST, MERIT, FEASIBLE, BEST_COST = range(4)


class Walk(NamedTuple):
    level: Ints  # (units, periods)
    shares: Floats  # (measures,)
    best_level: Ints  # of the cheapest plan seen that keeps the limits
    best_shares: Floats
    openness: Floats
    effect: Floats  # (scenarios, T2, measures)
    tail_cost: Floats  # (measures,)
    numbers: Floats


class Walker:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.menu = model.menu(model.allowed, model.tail)
        codes = model.levels.codes
        self.level_of_code: Ints = np.argsort(codes)
        self.sorted_codes: Ints = codes[self.level_of_code]
        level, shares = self.levels_of(model.fallback), model.tail.corners[0].copy()
        numbers = np.array([np.inf, np.inf, 0.0, np.inf])
        openness = blank_steps(model.dynamics)
        self.walk = Walk(level, shares, level.copy(), shares.copy(), openness, model.effect, model.tail_cost, numbers)
        self.path = blank_path(model.dynamics)
        self.multipliers = blank_multipliers(model.rows, model.scenarios, model.money)
        self.rows = model.rows

    def levels_of(self, schedule: Ints) -> Ints:
        """The levels with these bit sets. A set that is not listed becomes a neighbour in the list."""
        place = np.searchsorted(self.sorted_codes, schedule)
        return self.level_of_code[np.minimum(place, len(self.sorted_codes) - 1)]

    def go_to(self, level: Ints, shares: Floats) -> None:
        self.walk.level[:], self.walk.shares[:] = level, shares
        _renew(self.model.dynamics, self.menu, self.rows, self.multipliers, self.walk, self.path, 0)

    def publish(self, tracker: Tracker) -> None:
        """Offer the best plan seen, if it beats the tracker's."""
        if self.walk.numbers[BEST_COST] < tracker.objective * (1 - 1e-13):
            tracker.offer(self.model.plan(self.model.levels.codes[self.walk.best_level], self.walk.best_shares))
        self.walk.numbers[BEST_COST] = tracker.objective

    def tune_tail(self, tail: Tail, step: float, precision: float, strict: bool = False) -> None:
        """Improve the shares within `tail`: on the merit or, if `strict`, on the cost within the limits."""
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
        """Lower is better. If `strict`, plans within the limits come first, and the others by their penalty."""
        walk, first = self.walk, int(self.menu.first_day[-2])
        walk.shares[:] = shares
        _renew(self.model.dynamics, self.menu, self.rows, self.multipliers, walk, self.path, first)
        cost, merit, feasible = walk.numbers[:BEST_COST]
        return (not feasible, cost if feasible else merit - cost) if strict else (False, merit)


@part
def set_openness(menu: Menu, walk: Walk, district: int) -> None:
    """For the planned days, from the level of the district's unit."""
    level = walk.level[menu.unit_of[district]]
    for s in range(len(walk.openness)):
        for period in range(len(level)):
            for t in range(menu.first_day[period], menu.first_day[period + 1]):
                walk.openness[s, t, district] = 0.5 - menu.adherence[t, district] * menu.reduction[s, t, level[period]]


@part
def _set_tail(menu: Menu, walk: Walk) -> None:
    for s in range(len(walk.openness)):
        for t in range(menu.first_day[-2], menu.first_day[-1]):
            reduction = 0.0
            for measure in range(len(walk.shares)):
                reduction += walk.effect[s, t, measure] * walk.shares[measure]
            for i in range(len(menu.unit_of)):
                walk.openness[s, t, i] = max(0.0, 0.5 - menu.adherence[t, i] * reduction)


@part
def assess(
    dynamics: Dynamics, menu: Menu, rows: Rows, multipliers: Multipliers, walk: Walk, path: Path, first: int
) -> None:
    """Simulate from day `first`, store the cost and the merit, and keep the plan if it is the best."""
    forward(dynamics, walk.openness, path, first)
    units, periods = walk.level.shape
    spent = 0.0
    for measure in range(len(walk.shares)):
        spent += walk.tail_cost[measure] * walk.shares[measure]
    for unit in range(units):
        for period in range(periods):
            spent += menu.cost[period * units + unit, walk.level[unit, period]]
    cost = spent + weighted_sum(menu.infection_cost, path.infected)
    feasible = measure_rows(rows, path.infected, path.new, spent, multipliers)
    walk.numbers[COST], walk.numbers[MERIT], walk.numbers[FEASIBLE] = cost, cost + penalise(rows, multipliers), feasible
    if feasible and cost < walk.numbers[BEST_COST] and _stays_positive(path.susceptible):
        walk.numbers[BEST_COST] = cost
        for measure in range(len(walk.shares)):
            walk.best_shares[measure] = walk.shares[measure]
        for unit in range(units):
            for period in range(periods):
                walk.best_level[unit, period] = walk.level[unit, period]


@part
def _stays_positive(states: Floats) -> bool:
    negative = 0
    for s in range(len(states)):
        for t in range(states.shape[1]):
            for i in range(states.shape[2]):
                negative += states[s, t, i] < 0
    return negative == 0


@kernel
def _renew(
    dynamics: Dynamics, menu: Menu, rows: Rows, multipliers: Multipliers, walk: Walk, path: Path, first: int
) -> None:
    """Assess the walk's plan, which has changed from day `first` on: day 0, or the start of the tail."""
    for district in range(len(menu.unit_of) if first == 0 else 0):
        set_openness(menu, walk, district)
    _set_tail(menu, walk)
    assess(dynamics, menu, rows, multipliers, walk, path, first)
