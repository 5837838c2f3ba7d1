"""Runs the search and the tree side by side."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from itertools import chain
from threading import Event

import numpy as np
from threadpoolctl import threadpool_limits

from lockdown_opt.bound.cells import ROUND_EFFORT, Cells
from lockdown_opt.bound.tree import Tree
from lockdown_opt.epidemic.compiled import BOUND_COMPILER
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.tracker import Gains, Tracker
from lockdown_opt.search.search import Search
from lockdown_opt.search.walker import Walker
from lockdown_opt.solvers.memory import check_memory

# A small instance starts on one thread, where it is often solved, and then with the same plan every time.
_SMALL_EFFORT = 1e5
_LOCKSTEP_ROUNDS = 20
_PARTS_PER_ROUND = 4  # of the search, when its thread assists the tree
_GRACE = 0.7  # seconds beyond a very short time limit, for a first plan and bound


def run(tracker: Tracker) -> None:
    if (extension := tracker.options.extension) and extension.has_own_variables:
        from lockdown_opt.solvers import mccormick

        tracker.notes.append("The extra constraints have variables of their own, so auto handed them to mccormick.")
        mccormick.run(tracker)
        return
    check_memory(tracker.instance)
    # BLAS threads would spin on the cores that the kernels need.
    with threadpool_limits(1, user_api="blas"):
        with BOUND_COMPILER.beside() if tracker.options.threads > 1 else nullcontext():
            cells = _prepare(tracker)
            search = Search(cells, tracker, tracker.options.seed)
            search.annealer.load_kernels()
        tree = Tree(cells, tracker, Walker(cells, tracker).try_plan, search.advise)
        try:
            _work(tracker, search, tree)
        finally:
            tracker.details["nodes"] = tree.nodes
        if tracker.infeasible:
            for _ in search.approach_limits():
                if tracker.remaining == 0:
                    break


def _prepare(tracker: Tracker) -> Cells:
    instance = tracker.instance
    extension = tracker.options.extension
    tracker.offer(Plan.none(instance))
    tracker.offer(Plan.all(instance))
    cells = Cells(instance, extension.rows if extension else None)
    if cells.fallback.any():
        tracker.offer(cells.plan(cells.fallback, np.zeros(len(instance.measures))))
    return cells


def _work(tracker: Tracker, search: Search, tree: Tree) -> None:
    options, stop = tracker.options, Event()

    def finished() -> bool:
        proven = tracker.infeasible or (tracker.closed and search.settled)
        has_answer = search.rounded and (tracker.lower_bound > 0 or not tree.can_bound)
        late = tracker.seconds >= options.time_limit + (0 if has_answer else _GRACE)
        return proven or late or stop.is_set() or tracker.stalls()

    def work(steps: Iterator[float], effort: float = np.inf) -> None:
        while effort > 0 and not finished():
            effort -= next(steps, np.inf)

    searching, proving = search.steps(), tree.steps()
    small = search.cells.effort < _SMALL_EFFORT
    rounds = options.iteration_limit or (_LOCKSTEP_ROUNDS if small else 0)
    done = 0
    while not finished() and (done < rounds or (options.threads == 1 and not options.iteration_limit)):
        work(searching, ROUND_EFFORT)
        while small and not search.settled and not finished():  # so that even one round gives a polished plan
            work(searching, ROUND_EFFORT)
        work(proving, ROUND_EFFORT)
        done += 1
    if options.iteration_limit or finished():
        return

    def second_search() -> Iterator[float]:
        if not tracker.closed:
            yield from Search(search.cells, tracker, options.seed + 2**31).steps()

    def search_or_assist() -> Iterator[float]:
        """While only the bound makes progress, the tree gets most of the search's thread too."""
        searched = 0.0
        for effort in searching:
            yield effort
            searched += effort
            if searched >= ROUND_EFFORT:
                for _ in range(_PARTS_PER_ROUND if tracker.gains() == Gains(cheaper=False, tighter=True) else 0):
                    yield from tree.assist()
                searched = 0.0

    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(work, chain(proving, second_search()))
        other.add_done_callback(lambda future: stop.set() if future.exception() else None)
        try:
            work(search_or_assist())
        finally:
            stop.set()
        other.result()
