"""The search for plans: relax, round, anneal, and start again from other places."""

from collections import deque
from collections.abc import Generator, Iterator
from itertools import count

import numpy as np

from lockdown_opt.bound.cells import ROUND_EFFORT, Cells
from lockdown_opt.bound.descent import FIRMNESS, Descent, WarmStart
from lockdown_opt.bound.logarithm import TINY
from lockdown_opt.constraints.penalty import blank_multipliers
from lockdown_opt.problem.arrays import Floats, Ints
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.tracker import Tracker, excess
from lockdown_opt.search.anneal import Annealer
from lockdown_opt.search.relaxation import Plain
from lockdown_opt.search.rounding import nearest_abiding, round_mix
from lockdown_opt.search.walker import BEST_COST, COST, FEASIBLE

_SWEEP = 3_000  # the effort of annealing one group of one district for one day, once over
_FIRST_SWEEPS = 8  # of an attempt. Each gets more than the last, up to the most.
_MORE_SWEEPS = 1.3
_MOST_SWEEPS = 150  # beyond which another start gains more
_TEMPERATURE = 0.003  # of the money at stake in a cell: where the first cooling starts
_HOT = (-2.0, -0.5)  # the range of log10 of the temperatures that are to leave a basin
_OFTEN_HOT = 0.25
_NEW_STARTS = 0.7  # the effort that they get, for each unit spent on the best plan
_FRUGAL = 20.0  # the price of the rows that block a first plan, in units of all the money at stake
_NEARLY_KEPT = 0.01  # the excess of a row that annealing can mend
_COOLING = 0.05  # what is left of the temperature before the quench
_QUENCH = 0.85  # the part of a cooling after which only improvements are taken
_STAGES = 12  # of a cooling, between which the tail is tuned
_SOFT = 0.15  # the firmness of the rows at the start of a cooling, which then rises by the next factor
_HARDENING = 200
_LEARNING = 0.02  # of the rows' multipliers, for each batch
_TILTS = (0.0, 2.0, 4.0, 7.0)  # the logarithm of the weight of the strictest level over that of none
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
        self._advice: deque[tuple[Floats, Floats]] = deque(maxlen=1)  # a mix, and prices of the rows
        self._advised: tuple[Floats, Floats] | None = None  # the last of those
        self._frugal = WarmStart()
        self._temperature = _TEMPERATURE
        self._centre = np.zeros_like(self.annealer.multipliers.centre)  # the best plan's prices of the rows
        limits = np.ones(self.annealer.rows.filters.offset.size, bool)
        self._annealed_rows = np.append(limits, ~cells.decision_rows.is_run_rule)

    def advise(self, mix: Floats, warm: WarmStart) -> None:
        """Round this mix next. Any thread may call this."""
        fits = np.shape(warm.centre) == self.relaxation.rows.limit.shape
        self._advice.append((mix, np.asarray(warm.centre)[self._annealed_rows] if fits else self._centre))

    def steps(self) -> Iterator[float]:
        """New starts take turns with the best plan, since either may be what is lacking."""
        yield from self._from_relaxation(self._even_start(), 2 * self.sweep)
        self.settled = True
        basins = map(self._basin, count())
        lead = 0.0  # of the new starts
        for attempt in count():
            effort = self.sweep * min(_FIRST_SWEEPS * _MORE_SWEEPS ** min(attempt, 100), _MOST_SWEEPS)
            if self._advice:
                self._advised = self._advice.pop()
                yield from self._from_mix(*self._advised, effort)
            elif self.tracker.best is None or lead < 0:
                for spent in self._from_relaxation(next(basins), effort):
                    lead += spent * (self.tracker.best is not None)
                    yield spent
            else:
                yield from self._improve(self.tracker.best.plan, effort)
                lead -= effort * _NEW_STARTS

    def _improve(self, plan: Plan, effort: float) -> Iterator[float]:
        """Stay near a temperature that has helped, and now and then try a much higher one."""
        hot = self.rng.random() < _OFTEN_HOT
        tried = 10 ** self.rng.uniform(*_HOT) if hot else self._temperature * self.rng.lognormal(0, 0.8)
        before = self.tracker.objective
        yield from self._cool(*self._place_of(plan), self._centre, tried, effort)
        if self.tracker.objective < before:
            self._temperature = tried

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

    def _even_start(self) -> Floats:
        """The best of a few mixes that are the same everywhere. An epidemic that explodes takes many steps to tame."""
        relaxation = self.relaxation
        choices = relaxation.choices
        effect = choices.measures @ self.cells.instance.rule_book.peak_effect
        by_cell = np.repeat(effect / (effect.max() + TINY), [len(choices.allowed) - 1, 1], axis=0)
        multipliers = blank_multipliers(relaxation.rows, FIRMNESS)
        lowest = np.inf
        best = np.ones(choices.allowed.shape)
        for tilt in _TILTS:
            mix = np.exp(tilt * by_cell) * choices.allowed
            mix /= mix.sum(axis=1, keepdims=True)
            relaxation.evaluate(mix, multipliers, np.zeros(mix.shape))
            if not relaxation.value < lowest:
                break
            lowest = relaxation.value
            best = mix
        return best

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
            yield from self._from_mix(descent.mix, descent.mean_pull[self._annealed_rows], effort)
        elif self._advised:  # each rounding of it is another start
            yield from self._from_mix(*self._advised, effort)
        self._frugal = WarmStart()
        if self.tracker.best is None:
            # Begin the next basin with what blocked this one so dear that it comes before all other costs.
            on_decisions = np.arange(len(descent.mean_pull)) >= self.relaxation.rows.filters.offset.size
            pull = descent.mean_pull * on_decisions
            pull = pull / max(pull.sum(), TINY) * _FRUGAL * self.cells.money
            self._frugal = WarmStart(pull, FIRMNESS * (1 + pull.sum() / self.cells.money))

    def _from_mix(self, mix: Floats, centre: Floats, effort: float) -> Iterator[float]:
        yield from self._cool(*self._round(mix), centre, _TEMPERATURE, effort)

    def _round(self, mix: Floats) -> tuple[Ints, Floats]:
        tail = self.cells.tail
        return round_mix(self.annealer, mix, self.rng), tail.point(mix[-1, : len(tail.corners)])

    def _relax(self, mix: Floats) -> Generator[float, None, Descent[Plain]]:
        warm = self._frugal
        value = np.inf
        for steps in _RELAXING:
            descent = Descent(self.relaxation, mix, warm)
            yield from descent.run(steps)
            if not self.settled:  # a short time limit may end the solve here
                self.annealer.go_to(*self._round(descent.mix))
                self.annealer.publish()
                self.rounded = True
            tolerance = _CONVERGED * abs(self.relaxation.value)
            if abs(value - self.relaxation.value) < 5 * tolerance and descent.residual < 5 * tolerance:
                break
            mix = descent.mix
            warm = descent.warm_start(stiffen=descent.climbing or descent.excess > _NEARLY_KEPT)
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
        # Dear rows raise what is at stake in every decision.
        scale = 1 + centre.sum() / self.cells.money
        temperature *= scale
        pieces = max(_STAGES, int(effort / max(ROUND_EFFORT, 8 * annealer.simulation)))
        for piece, done in enumerate(np.linspace(0, 1, pieces)):
            annealer.multipliers.stiffness[:] = annealer.rows.stake * scale * _SOFT * _HARDENING**done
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
