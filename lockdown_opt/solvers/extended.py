"""What `solve` does with `extend` before any method runs."""

from dataclasses import replace

from lockdown_opt.formulation.extension import Extend, extension_of
from lockdown_opt.solvers.tracker import Tracker


def impose(tracker: Tracker, extend: Extend) -> None:
    tracker.options = replace(tracker.options, extension=extension_of(tracker.instance, extend))
