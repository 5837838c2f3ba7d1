"""What `solve` does with `extend` before any method runs."""

from contextlib import suppress
from dataclasses import replace

from lockdown_opt.formulation.extension import Extend, extension_of
from lockdown_opt.problem.tracker import Tracker
from lockdown_opt.solvers.adapters.watch import OutOfTime
from lockdown_opt.solvers.stepping.candidates import Candidates


def impose(tracker: Tracker, extend: Extend) -> None:
    """Read the user's constraints, and offer first plans that keep them or prove that no schedule does."""
    tracker.options = replace(tracker.options, extension=extension_of(tracker.instance, extend))
    with suppress(OutOfTime):
        Candidates(tracker).extremes()
