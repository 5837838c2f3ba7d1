"""The search for plans: relax, round, anneal, and start again from other places."""

from collections.abc import Generator, Iterable, Iterator
from itertools import count, cycle
from typing import NamedTuple

import numpy as np

from lockdown_opt.bound.cells import ROUND_EFFORT, Cells
from lockdown_opt.bound.descent import FIRMNESS, Descent, WarmStart
from lockdown_opt.bound.logarithm import TINY
from lockdown_opt.problem.arrays import Floats, Ints
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.tracker import Tracker, excess
from lockdown_opt.search.anneal import Annealer
from lockdown_opt.search.relaxation import Plain
from lockdown_opt.search.rounding import nearest_abiding, round_mix
from lockdown_opt.search.starts import basin_start, even_start
from lockdown_opt.search.walker import BEST_COST, COST, FEASIBLE

# Effort. A sweep anneals every unit once over.
_SWEEP_PER_STEP = 3_000  # for each group, district and day
_SWEEP_SIMULATIONS = 20
_POLISHING_SWEEPS = 2  # of the first plan
_FIRST_SWEEPS = 8  # of an attempt. Each gets more than the last, up to the most.
_MORE_SWEEPS = 1.3
_MOST_SWEEPS = 150  # beyond which another start gains more
_NEW_STARTS = 0.7  # the effort that they get, for each unit spent on the best plan

# Relaxing
_RELAXING = (15, 25, 40, 60, 80, 100, 100, 100)  # the steps of each descent
_LONGEST_DESCENT = 500  # steps, when the lowest relaxation goes on
_ROUGHLY = 1e-3  # of a relaxation's value: it is ready to round once it moves less, and its multipliers are less off
_FINELY = 1e-4  # likewise, for the lowest one to be left alone
_NEARLY_KEPT = 0.01  # the excess of a row that annealing can mend
_WORTH_ROUNDING = 1.003  # times the best plan's cost: a dearer relaxation is dropped
# The prices of the rows that block a first plan, in units of all the money at stake, for one failed start after
# another. A high one finds a plan more surely, and a low one finds a cheaper plan.
_FRUGAL = (20.0, 200.0)

# Cooling
_TEMPERATURE = 0.003  # of the money at stake in a cell: where the first cooling starts
_SPREAD = 0.8  # of the logarithm of later temperatures, around the last that helped
_HOT = (-2.0, -0.5)  # the range of log10 of the temperatures that are to leave a basin
_OFTEN_HOT = 0.25
_COOLING = 0.05  # what is left of the temperature before the quench
_QUENCH = 0.85  # the part of a cooling after which only improvements are taken
_STAGES = 12  # of a cooling, between which the tail is tuned
_PIECE_SIMULATIONS = 8  # the least effort between two yields, since each costs a simulation
_SOFT = 0.15  # the rows' stiffness over their stake at the start of a cooling, which then rises by the next factor
_HARDENING = 200
_LEARNING = 0.02  # of the rows' multipliers, for each batch
_TAIL_STEP = 0.03  # the first and the last step in the shares, while the levels still move
_TAIL_PRECISION = 0.003

# Plans that break a row
_WORTH_REPAIRING = 1.002  # times the best plan's cost
_REPAIRS = 24  # each doubles the rows' stiffness
_MARGIN = 1e-4  # the excess that a broken row is priced for beyond its own, so that it ends inside its limit
_APPROACHES = (0.8, 0.95, 0.99)  # the shares of the closest plan's excess that are tried in turn
_HOPELESS = 1e12  # an excess that cannot be scaled, as over a limit of zero


class Relaxed(NamedTuple):
    mix: Floats
    warm: WarmStart  # to go on from there. Its centre prices the rows.
    value: float = np.inf


class Search:
    """Its generators yield the effort spent, so that the caller can stop or do other work in between."""

    def __init__(self, cells: Cells, tracker: Tracker, seed: int) -> None:
        self.cells = cells
        self.tracker = tracker
        self.rng = np.random.default_rng(seed)
        self.annealer = Annealer(cells, tracker, seed)
        self.relaxation = Plain(cells, cells.choices(cells.mixable, cells.tail), cells.priced(cells.decision_rows))
        self.sweep = _SWEEP_PER_STEP * self.annealer.path.force.size + _SWEEP_SIMULATIONS * self.annealer.simulation
        self.rounded = False  # there is a plan beyond the baselines
        self.settled = False  # the first plan is polished, so a loose gap may end the solve
        self._advice: Relaxed | None = None  # the latest
        self._lowest_value = np.inf  # of all relaxations
        self._unfinished: Relaxed | None = None  # the lowest, while it still moves
        self._frugal = WarmStart()
        self._frugal_prices = cycle(_FRUGAL)
        self._temperature = _TEMPERATURE
        self._centre = np.zeros(len(self.annealer.rows.limit))  # the best plan's prices of the rows
        limits = np.ones(self.annealer.rows.filters.offset.size, bool)
        self._annealed_rows = np.append(limits, ~cells.decision_rows.is_run_rule)

    def advise(self, mix: Floats, warm: WarmStart) -> None:
        """Round this mix next. Any thread may call this."""
        self._advice = Relaxed(mix, warm)

    def steps(self) -> Iterator[float]:
        """New starts take turns with the best plan, since either may be what is lacking."""
        yield from self._from_start(even_start(self.relaxation), _POLISHING_SWEEPS * self.sweep)
        self.settled = True
        basins = (basin_start(self.relaxation, number, self.rng) for number in count())
        followed = None  # the advice that was rounded last
        sweeps: float = _FIRST_SWEEPS
        lead = 0.0  # of the new starts
        resumed = False  # in the last new start
        while True:
            effort = sweeps * self.sweep
            if (advice := self._advice) and advice is not followed:
                followed = advice
                yield from self._from_mix(advice, effort)
            elif self.tracker.best and lead >= 0:
                yield from self._improve(self.tracker.best.plan, effort)
                lead -= effort * _NEW_STARTS
            else:
                unfinished = self._unfinished if self.tracker.best and not resumed else None
                resumed = unfinished is not None
                for spent in self._resume(unfinished, effort) if unfinished else self._from_start(next(basins), effort):
                    lead += spent if self.tracker.best else 0.0
                    yield spent
            sweeps = min(sweeps * _MORE_SWEEPS, _MOST_SWEEPS)

    def approach_limits(self) -> Iterator[float]:
        """When no plan can keep the limits, look for the one that breaks them least."""
        rows = self.annealer.rows
        for share in _APPROACHES:
            closest = self.tracker.closest
            if closest is None or excess(closest) > _HOPELESS:
                return
            aim = max(1.0, share * excess(closest))
            easing = np.where(rows.limit > 0, aim, 1.0)
            self.annealer.rows = rows._replace(limit=rows.limit * easing, allowance=rows.allowance * easing)
            level, shares = self._place_of(closest.plan)
            yield from self._cool(level, shares, self._centre, _TEMPERATURE, self.sweep)

    def _improve(self, plan: Plan, effort: float) -> Iterator[float]:
        """Stay near a temperature that has helped, and now and then try a much higher one."""
        hot = self.rng.random() < _OFTEN_HOT
        temperature = 10 ** self.rng.uniform(*_HOT) if hot else self._temperature * self.rng.lognormal(0, _SPREAD)
        before = self.tracker.objective
        level, shares = self._place_of(plan)
        yield from self._cool(level, shares, self._centre, temperature, effort)
        if self.tracker.objective < before:
            self._temperature = temperature

    def _place_of(self, plan: Plan) -> tuple[Ints, Floats]:
        level = self.annealer.levels_of(self.cells.schedule(plan))
        return nearest_abiding(self.annealer, level), plan.shares

    def _from_start(self, mix: Floats, effort: float) -> Iterator[float]:
        relaxed = yield from self._relax(Relaxed(mix, self._frugal), _RELAXING, _ROUGHLY)
        if relaxed.value < self._lowest_value * (1 - _ROUGHLY):
            self._lowest_value = relaxed.value
            self._unfinished = relaxed
        if not self.settled or not relaxed.value > _WORTH_ROUNDING * self.tracker.objective:
            yield from self._from_mix(relaxed, effort)
        elif self._advice:  # each rounding of it is another start
            yield from self._from_mix(self._advice, effort)
        self._frugal = WarmStart() if self.tracker.best else self._frugal_after(relaxed)

    def _frugal_after(self, relaxed: Relaxed) -> WarmStart:
        """Prices for the next start, at which the rows over decisions that blocked this one come before all costs."""
        pull = np.array(relaxed.warm.centre)
        pull[: self.relaxation.rows.filters.offset.size] = 0.0
        pull /= max(pull.sum(), TINY)
        pull *= next(self._frugal_prices) * self.cells.money
        return WarmStart(pull, FIRMNESS * (1 + pull.sum() / self.cells.money))

    def _resume(self, start: Relaxed, effort: float) -> Iterator[float]:
        """Relax further. To shift a lockdown in all districts at once is a flat valley, and closed to annealing."""
        steps = max(_RELAXING[-1], int(effort / self.relaxation.effort))
        descents = -(-steps // _LONGEST_DESCENT)
        relaxed = yield from self._relax(start, [steps // descents] * descents, _FINELY)
        self._lowest_value = min(self._lowest_value, relaxed.value)
        self._unfinished = relaxed if abs(relaxed.value - start.value) > _FINELY * start.value else None
        if relaxed.value < _WORTH_ROUNDING * self.tracker.objective:
            yield from self._from_mix(relaxed, effort)

    def _relax(self, relaxed: Relaxed, descents: Iterable[int], tolerance: float) -> Generator[float, None, Relaxed]:
        for steps in descents:
            before = relaxed.value
            descent = Descent(self.relaxation, relaxed.mix, relaxed.warm)
            yield from descent.run(steps)
            warm = descent.warm_start(stiffen=descent.climbing or descent.excess > _NEARLY_KEPT)
            relaxed = Relaxed(descent.mix, warm, self.relaxation.value)
            if not self.settled:  # a short time limit may end the solve here
                self.annealer.go_to(*self._round(relaxed.mix))
                self.annealer.publish()
                self.rounded = True
            moving = min(abs(before - relaxed.value), _linear_gain(descent))
            if max(moving, descent.residual) < tolerance * abs(relaxed.value):
                break
        return relaxed

    def _from_mix(self, relaxed: Relaxed, effort: float) -> Iterator[float]:
        prices = np.asarray(relaxed.warm.centre)
        centre = prices[self._annealed_rows] if prices.shape == self._annealed_rows.shape else self._centre
        level, shares = self._round(relaxed.mix)
        yield from self._cool(level, shares, centre, _TEMPERATURE, effort)

    def _round(self, mix: Floats) -> tuple[Ints, Floats]:
        tail = self.cells.tail
        return round_mix(self.annealer, mix, self.rng), tail.point(mix[-1, : len(tail.corners)])

    def _cool(self, level: Ints, shares: Floats, centre: Floats, temperature: float, effort: float) -> Iterator[float]:
        """Anneal from this plan to a local optimum, while the rows harden from prices into walls."""
        annealer = self.annealer
        tracker = self.tracker
        tail = self.cells.tail
        walk = annealer.walk
        before = tracker.objective
        walk.multipliers.centre[:] = centre
        annealer.visitor.caution[:] = 0.0  # it was learnt at the last cooling's walls
        annealer.go_to(level, shares)
        annealer.publish()
        # Dear rows raise what is at stake in every decision.
        scale = 1 + centre.sum() / self.cells.money
        pieces = max(_STAGES, int(effort / max(ROUND_EFFORT, _PIECE_SIMULATIONS * annealer.simulation)))
        for piece, done in enumerate(np.linspace(0, 1, pieces)):
            walk.multipliers.stiffness[:] = annealer.rows.stake * scale * _SOFT * _HARDENING**done
            heat = temperature * scale * _COOLING**done if done < _QUENCH else 0.0
            annealer.anneal(heat, effort / pieces, _LEARNING)
            if piece % (pieces // _STAGES) == 0:
                annealer.tune_tail(tail, _TAIL_STEP, _TAIL_PRECISION)
                annealer.publish()
            yield effort / pieces
        learnt = walk.multipliers.centre.copy()
        yield from self._repair(min(effort, self.sweep) / 2)
        if walk.numbers[BEST_COST] < tracker.objective:
            annealer.go_to(walk.best_level, walk.best_shares)
        annealer.finish_tail(tail)
        annealer.publish()
        if tracker.best is None:
            tracker.offer(self.cells.plan(self.cells.levels.codes[walk.level], walk.shares))
        if tracker.objective < before:
            self._centre = learnt

    def _repair(self, effort: float) -> Iterator[float]:
        """Raise the price of each broken row until it holds."""
        annealer = self.annealer
        numbers = annealer.walk.numbers
        multipliers = annealer.walk.multipliers
        precision = _TAIL_PRECISION
        for _ in range(_REPAIRS):
            if numbers[FEASIBLE] or numbers[COST] > _WORTH_REPAIRING * self.tracker.objective:
                return
            multipliers.stiffness[:] *= 2
            broken = multipliers.value > annealer.rows.limit
            raised = multipliers.pull + _MARGIN * multipliers.stiffness
            multipliers.centre[broken] = raised[broken]
            annealer.anneal(temperature=0.0, effort=effort, learning=0.0)
            annealer.tune_tail(self.cells.tail, _TAIL_STEP, precision)
            precision /= 2
            yield effort


def _linear_gain(descent: Descent[Plain]) -> float:
    """What the last probe would gain at its own prices from each cell's cheapest choice: the Frank–Wolfe gap."""
    iterate = descent.iterate
    cheapest = np.where(descent.choices.allowed, iterate.last_price, np.inf).min(axis=1)
    return float(np.vdot(iterate.last_probe, iterate.last_price) - cheapest.sum())
