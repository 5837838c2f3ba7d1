"""The best thresholds on a ladder of round numbers, by an iterated pattern search.

A rule's cost is a step function of its thresholds, so there is no gradient to follow. Nothing here
can make a result wrong: a rule counts only once `evaluate` has passed its plan in each scenario.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from lockdown_opt.constraints.decisions import decision_vector
from lockdown_opt.constraints.limits import TOLERANCE
from lockdown_opt.problem.arrays import Bools, Floats, Ints
from lockdown_opt.triggers.decisions import Layout, Thresholds
from lockdown_opt.triggers.reaction import Reaction, RuleSimulator

_ROUND = (10, 12, 15, 20, 25, 30, 35, 40, 50, 60, 70, 85)
LADDER = (0.0, *(number * 10**power / 100 for power in range(5) for number in _ROUND), 10_000.0)


@dataclass(frozen=True)
class Tuning:
    strides: tuple[int, ...] = (1, 2, 4, 8, 16)  # in rungs; long ones cross the plateaus of the cost
    zone_strides: tuple[int, ...] = (2, 6)  # fewer, as there are many zones and each matters less
    start_rungs: int = 12  # thresholds tried for a start; more find narrower basins
    starts: int = 3  # the best of those, from which to descend
    kicks: tuple[float, ...] = (0.1, 0.25, 0.6)  # how far a restart may move, as a share of the ladder
    patience: int = 24  # restarts without a gain, after which the search ends


class Point(NamedTuple):
    rungs: Ints  # (2, zones, measures): for imposing and for lifting. The top one means never.
    tail: int  # a position among the tails


Merit = tuple[float, float]  # how far the limits are exceeded, and the cost


class OutOfTime(Exception):
    """Raised by the search's `check_time`."""


class RuleSearch:
    """`best` is the best point so far, also after an interruption."""

    def __init__(
        self,
        layout: Layout,
        tails: Floats,
        keeps_rules: Callable[[Reaction], bool],
        check_time: Callable[[], None],
        ladder: Sequence[float] = LADDER,
        tuning: Tuning | None = None,
    ) -> None:
        self._layout = layout
        self._simulator = RuleSimulator(layout)
        self._tails = tails  # (any, measures), from the mildest on
        self._keeps_rules = keeps_rules
        self._check_time = check_time
        self._ladder = np.array([*ladder, inf])
        self._never = len(ladder)
        self._tuning = tuning or Tuning()
        self._merits: dict[tuple[bytes, int], Merit] = {}
        self.best: Point | None = None
        self.best_merit: Merit = (inf, inf)

    @property
    def rules_tried(self) -> int:
        return len(self._merits)

    def thresholds(self, point: Point) -> Thresholds:
        return Thresholds(*self._ladder[point.rungs])

    def run(self, tail: int, rng: np.random.Generator, restarts: float = inf) -> None:
        """One set of thresholds for all zones first, and then each zone's own."""
        for start in sorted(self._starts(tail), key=self._merit)[: self._tuning.starts]:
            self._descend(start, self._moves, rng)
        done = 0
        idle = 0
        while self.best is not None and done < restarts and idle < self._tuning.patience:
            if len(self._layout.zones) > 1 and idle:
                break
            before = self.best_merit
            self._descend(self._kicked(self.best, rng), self._moves, rng)
            done += 1
            idle = 0 if self.best_merit < before else idle + 1
        if self.best is not None and len(self._layout.zones) > 1:
            self._descend(self.best, self._zone_moves, rng)

    def tidy(self) -> None:
        """Of rules that cost the same, take the highest thresholds: they ask for no more than was needed."""
        if self.best is None:
            return
        for zone, measure, side in np.ndindex(*self.best.rungs.shape[1:], 2):
            where = np.zeros(self.best.rungs.shape, bool)
            where[side, zone, measure] = True
            for stride in reversed(self._tuning.strides):
                while not np.array_equal((raised := self._shifted(self.best, where, stride)).rungs, self.best.rungs):
                    if self._merit(raised) > self.best_merit:
                        break
                    self.best = raised

    def _merit(self, point: Point) -> Merit:
        key = (point.rungs.tobytes(), point.tail)
        if key not in self._merits:
            self._check_time()
            reaction = self._simulator.run(self.thresholds(point), self._tails[point.tail])
            merit = (self._excess(reaction), float(self._layout.instance.course.probability @ reaction.objectives))
            if merit < self.best_merit and merit[0] == 0 and not self._keeps_rules(reaction):
                merit = (1.0, merit[1])
            self._merits[key] = merit
            if merit < self.best_merit:
                self.best = point
                self.best_merit = merit
        return self._merits[key]

    def _excess(self, reaction: Reaction) -> float:
        """The sum of the highest overshoots of the limits and of the rows over decisions, as shares."""
        instance = self._layout.instance
        limits, rows = instance.limit_rows, instance.decision_rows
        excess = _overshoot(limits.left_sides(reaction.states), limits.limit * (1 + TOLERANCE))
        for active in reaction.active if len(rows) else ():
            decisions = decision_vector(instance.rule_book, active, reaction.shares)
            excess += _overshoot(rows.matrix @ decisions, rows.allowance)
        return excess

    def _starts(self, tail: int) -> Iterator[Point]:
        """One tier with the measures that have the most effect for their cost, at various heights."""
        instance = self._layout.instance
        cost = np.maximum(instance.measure_cost.sum(axis=0), np.finfo(float).tiny)
        with np.errstate(over="ignore"):
            rank = np.argsort(np.argsort(-instance.rule_book.peak_effect / cost, kind="stable"))
        heights = np.unique(np.linspace(0, self._never, self._tuning.start_rungs).round().astype(int))
        shape = (2, len(self._layout.zones), len(rank))
        yield Point(np.zeros(shape, int), len(self._tails) - 1)
        for count, height in product(range(1, len(rank) + 1), heights):
            yield Point(np.broadcast_to(np.where(rank < count, height, self._never), shape).copy(), tail)

    def _descend(self, point: Point, moves: Callable[[Point], Iterator["_Move"]], rng: np.random.Generator) -> None:
        improved = True
        while improved:
            improved = False
            options = list(moves(point))
            for position in rng.permutation(len(options)):
                if self._merit(moved := options[position](point)) < self._merit(point):
                    point = moved
                    improved = True

    def _moves(self, point: Point) -> Iterator["_Move"]:
        yield from self._threshold_moves(point, slice(None), self._tuning.strides)
        for stride in _both_ways(self._tuning.strides):
            yield lambda at, by=stride: at._replace(tail=int(np.clip(at.tail + by, 0, len(self._tails) - 1)))
        for source, target in product(range(point.rungs.shape[2]), repeat=2):
            yield lambda at, source=source, target=target: _copied(at, source, target)

    def _zone_moves(self, point: Point) -> Iterator["_Move"]:
        for zone in range(len(self._layout.zones)):
            yield from self._threshold_moves(point, zone, self._tuning.zone_strides)

    def _threshold_moves(self, point: Point, zones: int | slice, strides: Sequence[int]) -> Iterator["_Move"]:
        """Shift one measure, or all that are in use, on one side or on both."""
        used = (point.rungs[0] < self._never).any(axis=0)
        for measures, sides in product([*range(len(used)), used], (0, 1, slice(None))):
            where = np.zeros(point.rungs.shape, bool)
            where[sides, zones][..., measures] = True
            for stride in _both_ways((*strides, self._never)):
                yield lambda at, where=where, by=stride: self._shifted(at, where, by)

    def _shifted(self, point: Point, where: Bools, by: int | Ints) -> Point:
        impose, lift = np.clip(point.rungs + where * by, 0, self._never)
        # The threshold that has moved takes the other one along.
        impose = np.where(where[0], impose, np.maximum(impose, lift))
        lift = np.where(impose == self._never, impose, np.minimum(impose, lift))
        return point._replace(rungs=np.array([impose, lift]))

    def _kicked(self, point: Point, rng: np.random.Generator) -> Point:
        shape = (2, 1, point.rungs.shape[2])
        kick = ceil(rng.choice(self._tuning.kicks) * self._never)
        tail = int(np.clip(point.tail + rng.integers(-kick, kick + 1), 0, len(self._tails) - 1))
        # A measure that is not used is a long way from any threshold at which it would act.
        unused = point.rungs[:1, :1] == self._never
        by = np.where(unused, -rng.integers(self._never + 1, size=shape[2]), rng.integers(-kick, kick + 1, shape))
        return self._shifted(point._replace(tail=tail), np.ones(point.rungs.shape, bool), by)


_Move = Callable[..., Point]


def _both_ways(strides: Sequence[int]) -> list[int]:
    return [sign * stride for stride in strides for sign in (1, -1)]


def _copied(point: Point, source: int, target: int) -> Point:
    """Put one measure into the tier of another."""
    rungs = point.rungs.copy()
    rungs[:, :, target] = rungs[:, :, source]
    return point._replace(rungs=rungs)


def _overshoot(values: Floats, limits: Floats) -> float:
    scale = np.where(limits == 0, 1.0, np.abs(limits))
    return float(((values - limits) / scale).max(initial=0.0))
