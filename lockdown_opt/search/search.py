"""The search for plans: relax, round, anneal, and start again from other places."""

from collections.abc import Generator, Iterator
from itertools import count

import numpy as np

from lockdown_opt.bound.cells import ROUND_EFFORT, Cells
from lockdown_opt.bound.descent import Descent, WarmStart
from lockdown_opt.problem.arrays import Floats, Ints
from lockdown_opt.problem.plan import Plan
from lockdown_opt.search.anneal import Annealer
from lockdown_opt.search.relaxation import Plain
from lockdown_opt.search.rounding import nearest_abiding, round_mix
from lockdown_opt.search.walker import BEST_COST, COST, FEASIBLE
from lockdown_opt.solvers.tracker import Tracker, excess

_SWEEP = 3_000  # the effort of annealing one group of one district for one day, once over
_FIRST_SWEEPS = 4  # of an attempt. Each gets more than the last, up to the most.
_MORE_SWEEPS = 1.3
_MOST_SWEEPS = 500
_TEMPERATURE = 0.003  # of the money at stake in a cell: where the first cooling starts
_HOT = (-2.0, -0.5)  # the range of log10 of the temperatures that are to leave a basin
_COOLING = 0.1  # what is left of the temperature before the quench
_QUENCH = 0.85  # the part of a cooling after which only improvements are taken
_STAGES = 12  # of a cooling, between which the tail is tuned
_SOFT = 0.3  # the firmness of the rows at the start of a cooling, which then rises by the next factor
_HARDENING = 30
_LEARNING = 0.01  # of the rows' multipliers, for each batch
_RELAXING = (15, 25, 40, 60, 80, 100, 100, 100)  # the steps of each descent
_CONVERGED = 2e-4  # of a relaxation's value: how much its multipliers may still be off
_WORTH_ROUNDING = 1.003  # times the best plan's cost: a dearer relaxation is dropped
_WORTH_REPAIRING = 1.002  # likewise for a plan that breaks a row
_REPAIRS = 24  # each doubles the rows' firmness
_COARSE_TAIL = (0.03, 0.003)  # the first and the last step in the shares, while the levels still move


class Search:
    """Its generators yield the effort spent, so that the caller can stop or do other work in between."""

    def __init__(self, cells: Cells, tracker: Tracker, seed: int) -> None:
        self.cells = cells
        self.tracker = tracker
        self.rng = np.random.default_rng(seed)
        self.annealer = Annealer(cells, tracker, seed)
        self.relaxation = Plain(cells, cells.choices(cells.mixable, cells.tail), cells.priced(cells.decision_rows))
        self.sweep = _SWEEP * self.annealer.path.force.size + 20 * self.annealer.simulation
        self.rounded = False  # there is a plan beyond the baselines
        self.settled = False  # the first plan is polished, so a loose gap may end the solve
        self._centre = np.zeros_like(self.annealer.multipliers.centre)  # the best plan's prices of the rows
        limits = np.ones(self.annealer.rows.filters.offset.size, bool)
        self._annealed_rows = np.append(limits, ~cells.decision_rows.is_run_rule)

    def steps(self) -> Iterator[float]:
        yield from self._from_relaxation(np.ones(self.relaxation.choices.allowed.shape), 2 * self.sweep)
        self.settled = True
        temperature = _TEMPERATURE
        for attempt in count():
            effort = self.sweep * min(_FIRST_SWEEPS * _MORE_SWEEPS ** min(attempt, 100), _MOST_SWEEPS)
            if attempt % 2 or self.tracker.best is None:
                yield from self._from_relaxation(self._basin(attempt // 2), effort)
                continue
            # Stay near a temperature that has helped, and now and then try a much higher one.
            tried = temperature * self.rng.lognormal(0, 0.8) if attempt % 6 < 4 else 10 ** self.rng.uniform(*_HOT)
            before = self.tracker.objective
            yield from self._cool(*self._place_of(self.tracker.best.plan), self._centre, tried, effort)
            if self.tracker.objective < before:
                temperature = tried

    def approach_limits(self) -> Iterator[float]:
        """When no plan can keep the limits, look for the one that breaks them least."""
        rows = self.annealer.rows
        for share in (0.8, 0.95, 0.99):
            closest = self.tracker.closest
            if closest is None or excess(closest) > 1e12:
                return
            eased = np.where(rows.limit > 0, max(1.0, share * excess(closest)), 1.0)
            self.annealer.rows = rows._replace(limit=rows.limit * eased, allowance=rows.allowance * eased)
            yield from self._cool(*self._place_of(closest.plan), self._centre, _TEMPERATURE, self.sweep)

    def _place_of(self, plan: Plan) -> tuple[Ints, Floats]:
        return nearest_abiding(self.annealer, self.annealer.levels_of(self.cells.schedule(plan))), plan.shares

    def _basin(self, number: int) -> Floats:
        """A mix to relax from. Letting the epidemic run and suppressing it are separate basins."""
        cells = self.cells
        choices = self.relaxation.choices
        if number < 2:
            strict = np.full((cells.periods, cells.units), float(number))
        else:  # strict for a stretch of time that is shared, or drawn for each unit
            ends = np.sort(self.rng.uniform(-0.3, 1.3, (2, cells.units if number % 2 else 1)), axis=0)
            time = np.linspace(0, 1, cells.periods)[:, None]
            strict = np.broadcast_to((ends[0] < time) & (time < ends[1]), (cells.periods, cells.units))
        effect = choices.measures[0] @ cells.instance.rule_book.peak_effect
        start = np.ones(choices.allowed.shape)
        start[:-1] = np.exp(-6 * np.abs(strict.reshape(-1, 1) - effect / (effect.max() + 1e-12)))
        return start

    def _from_relaxation(self, mix: Floats, effort: float) -> Iterator[float]:
        descent = yield from self._relax(mix)
        if not self.settled or not self.relaxation.value > _WORTH_ROUNDING * self.tracker.objective:
            yield from self._cool(*self._round(descent), descent.mean_pull[self._annealed_rows], _TEMPERATURE, effort)

    def _round(self, descent: Descent[Plain]) -> tuple[Ints, Floats]:
        tail = self.cells.tail
        return round_mix(self.annealer, descent.mix, self.rng), tail.point(descent.mix[-1, : len(tail.corners)])

    def _relax(self, mix: Floats) -> Generator[float, None, Descent[Plain]]:
        warm = WarmStart()
        value = np.inf
        for steps in _RELAXING:
            descent = Descent(self.relaxation, mix, warm)
            yield from descent.run(steps)
            if not self.settled:  # a short time limit may end the solve here
                self.annealer.go_to(*self._round(descent))
                self.annealer.publish()
                self.rounded = True
            tolerance = _CONVERGED * self.relaxation.value
            if abs(value - self.relaxation.value) < 5 * tolerance and descent.residual < tolerance:
                break
            mix = descent.mix
            warm = descent.warm_start(stiffen=descent.residual > tolerance)
            value = self.relaxation.value
        return descent

    def _cool(self, level: Ints, shares: Floats, centre: Floats, temperature: float, effort: float) -> Iterator[float]:
        """Anneal from this plan to a local optimum, while the rows harden from prices into walls."""
        annealer = self.annealer
        tracker = self.tracker
        tail = self.cells.tail
        walk = annealer.walk
        before = tracker.objective
        annealer.multipliers.centre[:] = centre
        annealer.go_to(level, shares)
        annealer.publish()
        pieces = max(_STAGES, int(effort / max(ROUND_EFFORT, 8 * annealer.simulation)))
        for piece, done in enumerate(np.linspace(0, 1, pieces)):
            annealer.multipliers.stiffness[:] = annealer.rows.stake * _SOFT * _HARDENING**done
            annealer.anneal(temperature * _COOLING**done * (done < _QUENCH), effort / pieces, _LEARNING)
            if piece % (pieces // _STAGES) == 0:
                annealer.tune_tail(tail, *_COARSE_TAIL)
                annealer.publish()
            yield effort / pieces
        centre = annealer.multipliers.centre.copy()
        yield from self._repair(min(effort, self.sweep) / 2)
        if walk.numbers[BEST_COST] < tracker.objective:
            annealer.go_to(walk.best_level, walk.best_shares)
        annealer.finish_tail(tail)
        annealer.publish()
        if tracker.best is None:
            tracker.offer(self.cells.plan(self.cells.levels.codes[walk.level], walk.shares))
        if tracker.objective < before:
            self._centre = centre

    def _repair(self, effort: float) -> Iterator[float]:
        """Raise the price of each broken row until it holds."""
        annealer = self.annealer
        numbers = annealer.walk.numbers
        multipliers = annealer.multipliers
        step, precision = _COARSE_TAIL
        for attempt in range(_REPAIRS):
            if numbers[FEASIBLE] or numbers[COST] > _WORTH_REPAIRING * self.tracker.objective:
                return
            broken = multipliers.value > annealer.rows.limit
            multipliers.stiffness[:] *= 2
            multipliers.centre[broken] = multipliers.pull[broken] + 1e-4 * multipliers.stiffness[broken]
            annealer.anneal(0.0, effort, 0.0)
            annealer.tune_tail(self.cells.tail, step, precision / 2**attempt)
            yield effort
