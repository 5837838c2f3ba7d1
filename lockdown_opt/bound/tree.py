"""Best-first branch and bound on the log-convex relaxation."""

import heapq
from collections.abc import Callable, Iterator
from dataclasses import replace
from threading import Lock
from time import sleep

import numpy as np

from lockdown_opt.bound.ascent import Ascent, Part, Patience
from lockdown_opt.bound.branching import branch
from lockdown_opt.bound.cells import Cells
from lockdown_opt.bound.descent import FIRMNESS, Descent, WarmStart
from lockdown_opt.bound.logconvex import LogConvex
from lockdown_opt.bound.root import climb_root
from lockdown_opt.bound.tail import Tail
from lockdown_opt.problem.arrays import Floats, Ints
from lockdown_opt.problem.tracker import Tracker

_MEMORY = 400e6  # bytes of open parts, beyond which the tree stops growing
_BYTES_OF_A_PART = 3000  # besides its arrays
# Branching gains more than further steps do, unless multipliers have to follow it.
_NODE = Patience((15, 15, 20, 30, 40, 60, 80, 80, 80, 80), 0.1, while_priced=True)
_WORTH_ASSISTING = 100  # parts that fit in memory. With larger ones, a second relaxation costs much and gains little.
_WAIT = 1e-3  # seconds, for the children of a part that another thread has taken
_SOFTENING = 9  # a child may not need its parent's stiff penalty, which slows the descent
_CHOSEN = 0.9  # the weight from which a mix has all but chosen a level
_MOST_UNDECIDED = 2  # cells, for a mix to be worth simulating as a plan


class Tree:
    """`try_plan` is offered the levels, as (units, periods), the tail and the shares that a part suggests.

    `on_advice` is told the root's mix and multipliers. Being convex, its relaxation knows the best basin.
    """

    def __init__(
        self,
        cells: Cells,
        tracker: Tracker,
        try_plan: Callable[[Ints, Tail, Floats], None] = lambda *_: None,
        on_advice: Callable[[Floats, WarmStart], None] = lambda *_: None,
    ) -> None:
        self.cells = cells
        self.tracker = tracker
        self.nodes = 0
        self.ascent = Ascent(cells, self._wanted)
        self._ascents = [self.ascent]  # one for each thread
        self._busy: list[Ascent] = []
        self._lock = Lock()  # held while parts pass between `_open` and an ascent
        self._try_plan = try_plan
        self._on_advice = on_advice
        self._open: list[Part] = []
        self._most_open = 0.0
        self.can_bound = cells.levels.covers and cells.tail.covers
        if self.can_bound:
            tracker.raise_bound(0.0)
        else:
            tracker.notes.append("No bound: there are too many measures whose effects or costs vary separately.")

    def _wanted(self) -> float:
        """A bound of this much closes the gap that was asked for, with a little to spare for rounding."""
        return self.tracker.objective * (1 - 0.999 * max(self.tracker.options.gap, 1e-9))

    def steps(self) -> Iterator[float]:
        """Yields the effort spent, and ends when it can prove no more."""
        if not self.can_bound:
            return
        root = self.ascent.part
        size = root.mix.nbytes + root.allowed.nbytes + root.states.nbytes / 2 + _BYTES_OF_A_PART
        self._most_open = _MEMORY / size
        self._busy.append(self.ascent)
        yield from self._explore(self.ascent, climb_root(self.ascent, self._advise))
        while len(self._open) < self._most_open:
            with self._lock:
                exhausted = not (self._open or self._busy)
            if exhausted:
                if self._floor > self.cells.ceiling:
                    self.tracker.prove_infeasible()
                return
            if not self._open:
                sleep(_WAIT)
                yield 0.0
            yield from self._explore_lowest(self.ascent)

    def assist(self) -> Iterator[float]:
        """Explore one open part, if there is any, on a second thread while `steps` runs on the first."""
        if self._most_open > _WORTH_ASSISTING and 0 < len(self._open) < self._most_open:
            if len(self._ascents) == 1:
                self._ascents.append(Ascent(self.cells, self._wanted))
            yield from self._explore_lowest(self._ascents[1])

    def _explore_lowest(self, ascent: Ascent) -> Iterator[float]:
        with self._lock:
            if not self._open:
                return
            ascent.part = heapq.heappop(self._open)
            self._busy.append(ascent)
        yield from self._explore(ascent, ascent.climb(ascent.part, _NODE))

    def _explore(self, ascent: Ascent, climb: Iterator[float]) -> Iterator[float]:
        """Follow the climb of a busy ascent, and put its part's children in its place."""
        with self._lock:
            self.nodes += 1
        for effort in climb:
            self._report()
            yield effort
        with self._lock:
            children = self._split(ascent.part, ascent.descent) if ascent.descent else []
            for child in children:
                heapq.heappush(self._open, child)
            if not children:
                ascent.floor = min(ascent.floor, ascent.part.bound)
            self._busy.remove(ascent)
        self._report()

    @property
    def _floor(self) -> float:
        return min(ascent.floor for ascent in self._ascents)

    def _report(self) -> None:
        with self._lock:
            parts = [*self._open[:1], *(ascent.part for ascent in self._busy)]
            # A climb lowers its floor before it raises its bound, so the floor is read last.
            bound = min([*(part.bound for part in parts), self._floor])
        if bound <= self.cells.ceiling:
            self.tracker.raise_bound(bound)

    def _advise(self) -> None:
        root = self.ascent.part
        whole = self.cells.tail
        shape = (len(root.mix) + 1, max(root.mix.shape[1], len(whole.corners)))
        corners = whole.weights_near(root.tail.point(root.corners))
        self._on_advice(replace(root, corners=corners).start(shape), root.warm)

    def _split(self, part: Part, descent: Descent[LogConvex]) -> list[Part]:
        corners = part.corners / part.corners.sum()
        self._suggest_plan(part, corners)
        if not part.allowed.any(axis=1).all():
            part.bound = np.inf
        if part.bound >= self.ascent.cutoff():
            return []
        warm = replace(part.warm, firmness=max(FIRMNESS, part.warm.firmness / _SOFTENING))
        shares = part.tail.point(corners)
        # Branching narrows S, which does the surplus's work at less cost.
        child = replace(part, warm=warm, buys_surplus=False, surplus=None)
        return [
            replace(child, allowed=allowed, tail=tail, corners=tail.weights_near(shares))
            for allowed, tail in branch(self.cells, part.allowed, part.tail, corners, descent)
        ]

    def _suggest_plan(self, part: Part, corners: Floats) -> None:
        cells = self.cells
        mix = (part.mix + 1e-9) * (part.allowed & cells.allowed[:, : cells.levels.mixed])
        if (mix.max(axis=1) < _CHOSEN).sum() <= _MOST_UNDECIDED and mix.any(axis=1).all():
            level = np.ascontiguousarray(mix.argmax(axis=1).reshape(cells.periods, cells.units).T)
            self._try_plan(level, part.tail, part.tail.point(corners))
