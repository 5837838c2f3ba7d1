"""Running a solver so that the time limit and Ctrl-C hold, even while it does not look up from its work."""

import threading
from collections.abc import Callable
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.tracker import Tracker

GRACE_SECONDS = 0.7  # for a solver to stop when asked. After that it is left to end on its own.
BOUND_MARGIN = 1e-6  # relative: a branch and bound in floating point is right only to its tolerances
_THREAD = "lockdown_opt solver"


class OutOfTime(Exception):
    """The time limit is reached, or too near for the next step. What the tracker holds stands."""


class Listener(NamedTuple):
    """Called in the caller's thread while a solver runs."""

    solution: Callable[[Floats], None] = lambda values: None
    bound: Callable[[float], None] = lambda bound: None


def checkpoint(tracker: Tracker, share: float = 1.0) -> Callable[[], None]:
    """A function that raises `OutOfTime` once this share of the remaining time has passed."""
    deadline = tracker.seconds + share * tracker.remaining

    def check() -> None:
        if tracker.seconds >= deadline:
            raise OutOfTime

    return check


def pacer(tracker: Tracker, share: float) -> Callable[[], bool]:
    """A function that tells whether a stage may go on, which has this share of the remaining time.

    Under an iteration limit the clock must not shape the plan, so only the time limit itself ends a stage.
    """
    deadline = tracker.seconds + (1.0 if tracker.options.iteration_limit else share) * tracker.remaining
    return lambda: tracker.seconds < deadline


def solver_is_running() -> bool:
    return any(thread.name == _THREAD for thread in threading.enumerate())


class Watch:
    """Runs a solver in a thread of its own, and relays what it posts."""

    def __init__(self, tracker: Tracker) -> None:
        self._tracker = tracker
        self._posts: SimpleQueue[tuple[Callable[[Any], None] | None, Any]] = SimpleQueue()
        self.stopping = False

    def post(self, receiver: Callable[[Any], None], value: Any) -> None:
        self._posts.put((receiver, value))

    def run(self, solve: Callable[[], object], interrupt: Callable[[], object] = lambda: None) -> None:
        """Returns when `solve` has. Raises `OutOfTime` if it overruns, after which the solver must not be used."""
        tracker = self._tracker
        self.stopping = False
        # Python must wait for it at exit: it would end a daemon by unwinding its C++ frames, which aborts the process.
        thread = threading.Thread(target=self._work, args=(solve,), name=_THREAD, daemon=False)
        try:
            thread.start()
            while tracker.seconds < tracker.options.time_limit + GRACE_SECONDS:
                try:
                    receiver, value = self._posts.get(timeout=0.05)
                except Empty:
                    continue
                if receiver is None:
                    thread.join()
                    if value is not None:
                        raise value
                    return
                receiver(value)
            raise OutOfTime
        finally:
            if thread.is_alive():
                self.stopping = True
                interrupt()
                thread.join(GRACE_SECONDS if tracker.remaining else 0.1)

    def _work(self, solve: Callable[[], object]) -> None:
        try:
            solve()
        except Exception as error:
            self._posts.put((None, error))
        else:
            self._posts.put((None, None))
