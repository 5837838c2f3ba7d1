"""Best-first branch and bound on the log-convex relaxation."""

from __future__ import annotations

import heapq
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from lockdown_opt.constraints.limits import TOLERANCE
from lockdown_opt.problem.arrays import Bools, Floats
from lockdown_opt.sird.intervals import LOW, StateBounds, tighten, widest_bounds
from lockdown_opt.solvers.auto.branching import branch, propagate_runs
from lockdown_opt.solvers.auto.descent import Descent, Prices
from lockdown_opt.solvers.auto.logconvex import build_envelope
from lockdown_opt.solvers.auto.model import Menu, Model
from lockdown_opt.solvers.auto.penalty import measure_rows
from lockdown_opt.solvers.auto.runs import keeps_runs
from lockdown_opt.solvers.auto.subsidy import MULTIPLES, subsidise
from lockdown_opt.solvers.auto.tail import Tail
from lockdown_opt.solvers.auto.walker import COST, Walker
from lockdown_opt.solvers.tracker import Tracker

_MEMORY = 400e6  # bytes of open nodes, beyond which the tree stops growing
_STAGE_OVERHEAD = 1e6  # the effort of setting up a stage


class Patience(NamedTuple):
    stages: tuple[int, ...]  # the steps of each descent
    least_gain: float  # of what the bound lacks: a stage that gains less is the last


_TRIAL = Patience((15, 25, 40, 60, 60, 60, 60, 60), 0.02)
_ROOT = Patience((40, 60, 80, 100, 100, 150, 150, 200, 200, 300, 300, 300, 300, 300), 0.004)
_NODE = Patience((15, 20, 30, 40, 60, 80, 80, 80, 80, 80), 0.1)


@dataclass(order=True)
class Node:
    """The plans whose levels are allowed and whose tail lies in a region, with a start for their bound."""

    bound: float
    allowed: Bools = field(compare=False)  # (cells without the tail, levels)
    tail: Tail = field(compare=False)
    states: StateBounds = field(compare=False)
    mix: Floats = field(compare=False)  # (cells without the tail, levels)
    corners: Floats = field(compare=False)  # the same for the tail
    prices: Prices | None = field(compare=False, default=None)
    multiple: float = field(compare=False, default=0.0)  # see `subsidy`


class Tree:
    def __init__(self, model: Model, tracker: Tracker) -> None:
        self.model, self.tracker = model, tracker
        self.walker = Walker(model)
        self.nodes = 0
        self._open: list[Node] = []
        self._floor = np.inf  # the lowest bound of anything that was set aside
        self.can_bound = model.levels.covers and model.tail.covers
        if self.can_bound:
            tracker.raise_bound(0.0)
        else:
            tracker.notes.append("No bound: there are too many measures whose effects or costs vary separately.")

    @property
    def _cutoff(self) -> float:
        """Plans that cost this much are of no interest. Without an incumbent, no plan costs that much."""
        wanted = self.tracker.objective * (1 - 0.999 * max(self.tracker.options.gap, 1e-9))
        return min(wanted, 1.001 * self.model.ceiling + 1)

    def steps(self) -> Iterator[float]:
        """Yields the effort spent, and ends when it can prove no more."""
        if not self.can_bound:
            return
        model, allowed = self.model, self.model.mixable
        root = Node(
            0.0,
            allowed,
            model.tail,
            widest_bounds(model.instance),
            np.ones(allowed.shape),
            np.ones(len(model.tail.corners)),
        )
        size = root.mix.nbytes + root.allowed.nbytes + (3 + allowed.shape[1] / 4) * root.states.new.nbytes / 2 + 3000
        self._open = [root]
        while self._open and len(self._open) * size < _MEMORY:
            node = heapq.heappop(self._open)
            self.nodes += 1
            descent = yield from (self._bound_root(node) if node is root else self._raise_bound(node, _NODE))
            children = self._split(node, descent) if descent else []
            for child in children:
                heapq.heappush(self._open, child)
            if not children:
                self._floor = min(self._floor, node.bound)
            self._report(np.inf)
        if not self._open and self._floor > model.ceiling:
            self.tracker.prove_infeasible()

    def _report(self, current: float) -> None:
        bound = min(current, self._floor, self._open[0].bound if self._open else np.inf)
        if bound <= self.model.ceiling or self.tracker.best:
            self.tracker.raise_bound(bound)

    def _raise_bound(self, node: Node, patience: Patience) -> Generator[float, None, Descent | None]:
        """Alternate tightening, descent and fixing while they pay. Returns None if that settles the node."""
        model, levels = self.model, self.model.levels.mixed
        node.states = node.states.copy()
        narrowed, previous = True, -np.inf
        for steps in patience.stages:
            if node.bound >= self._cutoff:
                return None
            if narrowed:
                menu = model.menu(node.allowed, node.tail)
                openness = model.openness_range(menu)
                if not self._tighten(node, menu, openness):
                    node.bound = np.inf
                    return None
                envelope = build_envelope(model.dynamics, menu, openness, node.states)
            start = np.zeros(menu.allowed.shape)
            start[:-1, :levels], start[-1, : len(node.tail.corners)] = node.mix, node.corners
            descent = Descent(model, menu, envelope, start, node.prices)
            yield _STAGE_OVERHEAD
            for effort in descent.run(steps, self._cutoff):
                node.bound = max(node.bound, descent.bound)
                self._report(node.bound)
                yield effort
            node.mix, node.corners = descent.mix[:-1, :levels], descent.mix[-1, : len(node.tail.corners)]
            cutoff = self._cutoff
            if node.bound >= cutoff:
                return None
            if not np.isfinite(descent.bound):
                break

            options, length = node.allowed.sum(), np.ptp(node.tail.corners, axis=0).sum()
            narrowed = self._fix(node, descent, cutoff)
            shrunk = node.allowed.sum() < 0.95 * options or np.ptp(node.tail.corners, axis=0).sum() < 0.7 * length
            # Go on while a stage gains a fair part of what is missing, or the multipliers still climb.
            missing = min(cutoff, 2 * node.bound + model.money) - node.bound
            worthwhile = patience.least_gain * missing
            unsettled = descent.climbing or descent.residual > 0.03 * missing
            # Only multipliers that grow without end prove that a limit is just out of reach.
            unsettled |= self.tracker.best is None and descent.excess > 1e-6
            node.prices = descent.prices(unsettled)
            if node.multiple and (subsidy := subsidise(descent, node.multiple)) is not None:
                node.prices = node.prices._replace(subsidy=(subsidy + node.prices.subsidy) / 2)
            gained, previous = descent.bound - previous, descent.bound
            # A sinking reference converges slowly and not steadily, so one poor stage says little.
            persists = patience is _ROOT and node.prices.sunk is not None
            if not (shrunk or unsettled or persists or gained > worthwhile):
                break
        return descent

    def _bound_root(self, root: Node) -> Generator[float, None, Descent | None]:
        """If the reference sinks, try each subsidy briefly, and let the best compete with none."""
        descent = yield from self._raise_bound(root, _TRIAL)
        rivals = [replace(root)]
        if descent and root.prices and root.prices.sunk and subsidise(descent, max(MULTIPLES)) is not None:
            trials = [replace(root, prices=root.prices._replace(sunk=None), multiple=each) for each in MULTIPLES]
            for trial in trials:
                yield from self._raise_bound(trial, _TRIAL)
            rivals.append(max(trials))
        highest = -np.inf
        for rival in sorted(rivals, reverse=True):
            outcome = yield from self._raise_bound(rival, _ROOT)
            if rival.bound > highest:
                highest = rival.bound
                vars(root).update(vars(rival))
                descent = outcome
        return descent

    def _split(self, node: Node, descent: Descent) -> list[Node]:
        corners = node.corners / node.corners.sum()
        self._try_plan(node, corners)
        if not node.allowed.any(axis=1).all():
            node.bound = np.inf
        if node.bound >= self._cutoff:
            return []
        # Children may not need a stiff penalty, which slows the descent. A subsidy would keep them from closing.
        if prices := node.prices:
            node.prices = prices._replace(firmness=max(1.0, prices.firmness / 9), subsidy=0 * prices.subsidy)
        node.multiple = 0.0
        parts = branch(self.model, node.allowed, node.tail, corners, descent)
        return [
            replace(node, allowed=allowed, tail=tail, corners=np.ones(len(tail.corners))) for allowed, tail in parts
        ]

    def _tighten(self, node: Node, menu: Menu, openness: Floats) -> bool:
        """Narrow the node's states. False if it has no plan, or even the lowest states break a limit."""
        model, states = self.model, node.states
        if not (node.allowed.any(axis=1).all() and tighten(model.dynamics, openness, states)):
            return False
        spent = menu.cost.min(axis=1, where=menu.allowed, initial=np.inf).sum()
        measure_rows(model.rows, states.infected[LOW], states.new[LOW], spent, self.walker.multipliers)
        return bool((self.walker.multipliers.value <= model.rows.limit * (1 + 2 * TOLERANCE)).all())

    def _fix(self, node: Node, descent: Descent, cutoff: float) -> bool:
        """Set aside the options whose reduced cost lifts the bound above the cutoff."""
        bound_with = descent.bound + descent.reduced_cost
        tail, allowed = node.tail, node.allowed
        node.tail = tail.trimmed(bound_with[-1, : len(tail.corners)] - cutoff)
        if node.tail is not tail:
            self._floor, node.corners = min(self._floor, cutoff), np.ones(len(node.tail.corners))
        bound_with = bound_with[:-1, : allowed.shape[1]]
        useless = allowed & (bound_with >= cutoff)
        if self.model.levels.complete and useless.any():
            self._floor = min(self._floor, bound_with[useless].min())
            node.allowed = allowed & ~useless
            if len(allowed) < 500:
                propagate_runs(self.model, node.allowed, range(self.model.units))
        return node.tail is not tail or node.allowed is not allowed

    def _try_plan(self, node: Node, corners: Floats) -> None:
        """Simulate the node's likeliest levels, if its mix has all but chosen them."""
        model, walker = self.model, self.walker
        mix = (node.mix + 1e-9) * (node.allowed & model.allowed[:, : model.levels.mixed])
        if (mix.max(axis=1) < 0.9).sum() > 2 or not mix.any(axis=1).all():
            return
        level = np.ascontiguousarray(mix.argmax(axis=1).reshape(model.periods, model.units).T)
        if all(keeps_runs(model.runs, unit, row, -1) for unit, row in enumerate(model.levels.codes[level])):
            walker.go_to(level, node.tail.point(corners))
            if walker.walk.numbers[COST] < 1.01 * self.tracker.objective:
                walker.tune_tail(node.tail, 0.1, 1e-7, strict=True)
            walker.publish(self.tracker)
