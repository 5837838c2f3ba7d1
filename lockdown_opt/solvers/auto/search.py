"""The search for plans: relax, round, anneal, and start again from other places."""

from collections.abc import Generator, Iterator
from itertools import count

import numpy as np

from lockdown_opt.problem.arrays import Floats, Ints
from lockdown_opt.solvers.auto.anneal import Annealer
from lockdown_opt.solvers.auto.descent import Descent
from lockdown_opt.solvers.auto.model import ROUND_EFFORT, Model
from lockdown_opt.solvers.auto.rounding import nearest_abiding, round_mix
from lockdown_opt.solvers.auto.walker import BEST_COST, COST, FEASIBLE
from lockdown_opt.solvers.tracker import Tracker, excess

_SWEEP = 3_000  # the effort of annealing one district for one day, once over
_TEMPERATURE = 0.003  # of the money at stake in a cell: where the first cooling starts


class Search:
    """Its generators yield the effort spent, so that the caller can stop or do other work in between."""

    def __init__(self, model: Model, tracker: Tracker, seed: int) -> None:
        self.model, self.tracker = model, tracker
        self.rng = np.random.default_rng(seed)
        self.annealer = Annealer(model, seed)
        self.menu = model.menu(model.mixable, model.tail)
        self.sweep = _SWEEP * self.annealer.walk.openness.size + 20 * model.effort
        self.rounded = False  # there is a plan beyond the baselines
        self.settled = False  # the first plan is polished, so a loose gap may end the solve
        self._centre = np.zeros_like(self.annealer.multipliers.centre)  # the best plan's prices of the limits

    def steps(self) -> Iterator[float]:
        yield from self._from_relaxation(np.ones(self.menu.cost.shape), 2 * self.sweep)
        self.settled = True
        temperature = _TEMPERATURE
        for attempt in count():
            effort = self.sweep * min(4 * 1.3**attempt, 500)
            if attempt % 2 or self.tracker.best is None:
                yield from self._from_relaxation(self._basin(attempt // 2), effort)
                continue
            # Stay near a temperature that has helped, and now and then try a much higher one.
            tried = temperature * self.rng.lognormal(0, 0.8) if attempt % 6 < 4 else 10 ** self.rng.uniform(-2, -0.5)
            before, plan = self.tracker.objective, self.tracker.best.plan
            level = self.annealer.levels_of(self.model.schedule(plan))
            yield from self._cool(nearest_abiding(self.annealer, level), plan.shares, self._centre, tried, effort)
            if self.tracker.objective < before:
                temperature = tried

    def approach_limits(self) -> Iterator[float]:
        """When no plan can keep the limits, look for the one that breaks them least."""
        rows = self.model.rows
        for share in (0.8, 0.95, 0.99):
            closest = self.tracker.closest
            if closest is None or excess(closest) > 1e12:
                return
            self.annealer.rows = rows._replace(limit=rows.limit * max(1.0, share * excess(closest)))
            level = nearest_abiding(self.annealer, self.annealer.levels_of(self.model.schedule(closest.plan)))
            yield from self._cool(level, closest.plan.shares, self._centre, _TEMPERATURE, self.sweep)

    def _basin(self, number: int) -> Floats:
        """A mix to relax from. Letting the epidemic run and suppressing it are separate basins."""
        model, shape = self.model, self.menu.cost.shape
        if number < 2:
            strict = np.full((model.periods, model.units), float(number))
        else:  # strict for a stretch of time that is shared, or drawn for each unit
            ends = np.sort(self.rng.uniform(-0.3, 1.3, (2, model.units if number % 2 else 1)), axis=0)
            time = np.linspace(0, 1, model.periods)[:, None]
            strict = np.broadcast_to((ends[0] < time) & (time < ends[1]), (model.periods, model.units))
        effect = self.menu.members @ model.instance.rule_book.peak_effect
        start = np.ones(shape)
        start[:-1] = np.exp(-6 * np.abs(strict.reshape(-1, 1) - effect / (effect.max() + 1e-12)))
        return start

    def _from_relaxation(self, mix: Floats, effort: float) -> Iterator[float]:
        descent = yield from self._relax(mix)
        # Only a relaxation that comes near the best plan is worth rounding.
        if not self.settled or not descent.value > 1.003 * self.tracker.objective:
            yield from self._cool(*self._round(descent), descent.iterate.mean_pull, _TEMPERATURE, effort)

    def _round(self, descent: Descent) -> tuple[Ints, Floats]:
        tail = self.model.tail
        return round_mix(self.annealer, descent.mix, self.rng), tail.point(descent.mix[-1, : len(tail.corners)])

    def _relax(self, mix: Floats) -> Generator[float, None, Descent]:
        prices, value = None, np.inf
        for steps in (15, 25, 40, 60, 80, 100, 100, 100):
            descent = Descent(self.model, self.menu, None, mix, prices)
            yield from descent.run(steps)
            if not self.settled:  # a short time limit may end the solve here
                self.annealer.go_to(*self._round(descent))
                self.annealer.publish(self.tracker)
                self.rounded = True
            tolerance = 2e-4 * descent.value
            if abs(value - descent.value) < 5 * tolerance and descent.residual < tolerance:
                break
            mix, prices, value = descent.mix, descent.prices(descent.residual > tolerance), descent.value
        return descent

    def _cool(self, level: Ints, shares: Floats, centre: Floats, temperature: float, effort: float) -> Iterator[float]:
        """Anneal from this plan to a local optimum, while the limits harden from prices into walls."""
        annealer, model, tracker = self.annealer, self.model, self.tracker
        multipliers, before = annealer.multipliers, tracker.objective
        multipliers.centre[:] = centre
        annealer.go_to(level, shares)
        annealer.publish(tracker)
        pieces = max(12, int(effort / max(ROUND_EFFORT, 8 * model.effort)))
        for piece, done in enumerate(np.linspace(0, 1, pieces)):
            multipliers.stiffness[:] = model.money * model.rows.reach * 0.3 * 30**done
            annealer.anneal(temperature * 0.1**done * (done < 0.85), effort / pieces, 0.01)
            if piece % (pieces // 12) == 0:
                annealer.tune_tail(model.tail, 0.03, 0.003)
                annealer.publish(tracker)
            yield effort / pieces
        centre = multipliers.centre.copy()
        yield from self._repair(min(effort, self.sweep) / 2)
        if annealer.walk.numbers[BEST_COST] < tracker.objective:
            annealer.go_to(annealer.walk.best_level, annealer.walk.best_shares)
        annealer.tune_tail(model.tail, 0.1, 1e-7, strict=True)
        annealer.publish(tracker)
        if tracker.best is None:
            tracker.offer(model.plan(model.levels.codes[annealer.walk.level], annealer.walk.shares))
        if tracker.objective < before:
            self._centre = centre

    def _repair(self, effort: float) -> Iterator[float]:
        """Raise the price of each broken limit until it holds."""
        annealer, numbers = self.annealer, self.annealer.walk.numbers
        multipliers, rows = annealer.multipliers, annealer.rows
        for attempt in range(24):
            if numbers[FEASIBLE] or numbers[COST] > 1.002 * self.tracker.objective:
                return
            broken = multipliers.value > rows.limit
            multipliers.stiffness[:] *= 2
            multipliers.centre[broken] = multipliers.pull[broken] + 1e-4 * (broken * multipliers.stiffness)[broken]
            annealer.anneal(0.0, effort, 0.0)
            annealer.tune_tail(self.model.tail, 0.03, 0.003 / 2**attempt)
            yield effort
