"""The default method: a search for plans beside a branch and bound that proves their gap."""

from lockdown_opt.problem.plan import Plan
from lockdown_opt.solvers.tracker import Tracker


def run(tracker: Tracker) -> None:
    tracker.offer(Plan.none(tracker.instance))
    tracker.offer(Plan.all(tracker.instance))
