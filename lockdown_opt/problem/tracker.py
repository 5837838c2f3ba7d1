"""What a running method has found so far: its best plan, its bound, and the time it has left."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf
from threading import RLock
from typing import Any, NamedTuple

from lockdown_opt.constraints.decisions import decision_vector
from lockdown_opt.constraints.extension import Extension
from lockdown_opt.epidemic.compiled import Stopwatch
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.result import Outcome, Progress, Result, Status
from lockdown_opt.problem.score import evaluate

_LEAST_CHECK_SECONDS = 2.0  # to find values of the user's variables for a plan, even after the time limit
_ROUNDING = 1e-6  # of a cost: by how much a solver's tolerances may lift its bound above the best plan
# A solve has stalled when the later half of its time has brought next to nothing.
_EARLIEST_STALL = 6.0  # seconds
_STALLED_COST = 2e-5  # the share by which the cost has fallen, at most
_STALLED_GAP = 0.05  # likewise for the gap
_WITHDRAWN = (
    "The bound is withdrawn: it came out at {:,.0f}, above a plan that costs {:,.0f}. The plan is checked and holds. "
    "This is a fault of the method or its solver: please report it with the instance."
)
_STALLED = (
    "Stopped after {:.0f} s, as the cost and the gap had stalled. "
    "To go on for longer, give a time limit (--time-limit) or the gap to reach (--gap)."
)
TIME_LIMIT = 60.0
GAP = 1e-4


@dataclass(frozen=True)
class Options:
    """The arguments of `solve` that a method reads."""

    time_limit: float = TIME_LIMIT
    gap: float = GAP
    seed: int = 0
    iteration_limit: int | None = None
    threads: int = 2
    solver: str | None = None
    start: Plan | None = None
    extension: Extension | None = None
    stop_when_stalled: bool = False


class Gains(NamedTuple):
    """Whether the cost and the gap have fallen by enough to matter."""

    cheaper: bool
    tighter: bool


class Tracker:
    """Methods report here as they go, so that a time-out or Ctrl-C loses nothing.

    Only plans that keep every limit and rule on the exact simulation become the incumbent.
    """

    def __init__(
        self, instance: Instance, options: Options, progress: Callable[[Progress], None] | None = None
    ) -> None:
        self.instance, self.options = instance, options
        self.best: Outcome | None = None
        self.own_values: Floats | None = None  # of the user's variables, for `best`
        self.closest: Outcome | None = None  # keeps the rules, and breaks the limits least
        self.lower_bound = -inf
        self.infeasible = False
        self.withdrawn = False  # a plan has refuted the bound, so that no other is believed
        self.interrupted = False
        self._stalled = False
        self.notes: list[str] = []  # sentences for the result's message
        self.details: dict[str, Any] = {}
        self._history: list[Progress] = []
        self._progress = progress
        self._lock = RLock()
        self.stopwatch = Stopwatch()

    @property
    def seconds(self) -> float:
        return self.stopwatch.seconds

    @property
    def remaining(self) -> float:
        return max(0.0, self.options.time_limit - self.seconds)

    @property
    def objective(self) -> float:
        """The incumbent's cost, or infinity."""
        return self.best.objective if self.best else inf

    @property
    def closed(self) -> bool:
        """Whether the gap asked for, or infeasibility, is proven."""
        gap = self._now().gap
        return self.infeasible or (gap is not None and gap <= max(self.options.gap, 1e-9))

    @property
    def done(self) -> bool:
        return self.interrupted or self.remaining == 0 or self.closed

    def stalls(self) -> bool:
        """Whether to stop for lack of progress, if that was asked for. The result then says so."""
        if self.options.stop_when_stalled and self.seconds >= _EARLIEST_STALL:
            self._stalled |= not any(self.gains())
        return self._stalled

    def gains(self) -> Gains:
        """In the second half of the time so far."""
        with self._lock:
            now = self._now()
            halfway = [step for step in self._history if step.seconds <= now.seconds / 2]
        if not halfway or halfway[-1].objective is None or now.objective is None:
            return Gains(cheaper=True, tighter=True)
        return Gains(
            cheaper=now.objective < halfway[-1].objective * (1 - _STALLED_COST),
            tighter=(now.gap or 1.0) < (halfway[-1].gap or 1.0) * (1 - _STALLED_GAP),
        )

    def offer(self, plan: Plan, own_values: Floats | None = None) -> Outcome:
        """Simulate a plan, and keep it if it is the best so far. `own_values` may fit the user's variables."""
        outcome = evaluate(self.instance, plan)
        if self.options.extension:
            outcome, own_values = self._with_extension(self.options.extension, outcome, own_values)
        with self._lock:
            if outcome.feasible and outcome.objective < self.objective:
                self.best = outcome
                self.own_values = own_values
                self._record()
            elif self.best is None and excess(outcome) < (excess(self.closest) if self.closest else inf):
                self.closest = outcome
        return outcome

    def _with_extension(
        self, extension: Extension, outcome: Outcome, own_values: Floats | None
    ) -> tuple[Outcome, Floats | None]:
        """Add what the plan breaks of the user's rows. Only a plan that would be kept gets their variables."""
        decisions = decision_vector(self.instance.rule_book, outcome.plan.active, outcome.plan.shares)
        broken = extension.violations(decisions)
        wanted = outcome.objective < self.objective and outcome.feasible if self.best else excess(outcome) < inf
        if extension.has_own_variables and wanted and not broken:
            guess = self.own_values if own_values is None else own_values
            own_values = extension.complete(decisions, guess, max(self.remaining, _LEAST_CHECK_SECONDS))
            broken = [extension.incomplete] if own_values is None else []
        return replace(outcome, violations=(*outcome.violations, *broken)), own_values

    def raise_bound(self, bound: float) -> None:
        """Record a bound that is proven for every feasible plan, the incumbent included."""
        with self._lock:
            if bound > self.lower_bound and not self.withdrawn:
                self.lower_bound = float(bound)
                self._record()

    def prove_infeasible(self) -> None:
        """Record a proof that no plan keeps the limits."""
        with self._lock:
            self.infeasible = not self.withdrawn
            self._withdraw_if_refuted()

    def _withdraw_if_refuted(self) -> None:
        claimed = inf if self.infeasible else self.lower_bound
        if claimed > self.objective + _ROUNDING * max(abs(self.objective), 1.0):
            self.notes.append(_WITHDRAWN.format(claimed, self.objective))
            self.withdrawn = True
            self.infeasible = False
            self.lower_bound = -inf
            self._history = [Progress(step.seconds, step.objective, None) for step in self._history]

    def result(self, method: str) -> Result:
        now = self._now()
        status: Status = "optimal" if self.closed else "feasible"
        notes = ["Interrupted."] * self.interrupted + self.notes
        if self._stalled and not self.closed:
            notes.append(_STALLED.format(now.seconds))
        details = dict(self.details)
        if extension := self.options.extension:
            notes.append(extension.sentence)
            details["extra_constraints"] = extension.details(self.own_values)
        if self.best is None:
            status = "infeasible" if self.infeasible else "unknown"
            notes.append(self._why_no_plan())
            if self.closest:
                details["closest"] = [vars(violation) for violation in self.closest.violations]
        return Result(
            self.instance,
            self.best,
            status,
            lower_bound=None if self.infeasible else now.lower_bound,
            method=method,
            seed=self.options.seed,
            seconds=now.seconds,
            message=" ".join(notes),
            history=(*self._history, now),
            details=details,
            interrupted=self.interrupted,
        )

    def _why_no_plan(self) -> str:
        if self.infeasible:
            extra = " and the extra constraints" if self.options.extension else ""
            text = f"No plan can keep the limits{extra}: this is proven."
        else:
            text = "No plan that keeps the limits was found, and none is ruled out: allow more time."
        if self.closest:
            worst = max(self.closest.violations, key=lambda broken: _ratio(broken.value, broken.limit))
            text += f" The closest plan found breaks {worst.message}."
            if len(self.closest.violations) == 1 and worst.value is not None:
                text += f" The lowest value of that limit for which a plan was found is {worst.value * (1 + 1e-5):.6g}."
            else:
                text += f" It breaks {len(self.closest.violations) - 1} more."
        return text

    def _now(self) -> Progress:
        bound = None if self.lower_bound == -inf else max(0.0, min(self.lower_bound, self.objective))
        return Progress(self.seconds, self.best.objective if self.best else None, None if bound == inf else bound)

    def _record(self) -> None:
        self._withdraw_if_refuted()
        now = self._now()
        # Keep the history short: entries within 2 % of the same time replace each other.
        if len(self._history) > 1 and now.seconds < 1.02 * self._history[-2].seconds:
            self._history.pop()
        self._history.append(now)
        if self._progress:
            self._progress(now)


def excess(outcome: Outcome) -> float:
    """The largest ratio of a broken limit's value to that limit: infinite if a rule is broken."""
    return max((_ratio(broken.value, broken.limit) for broken in outcome.violations), default=0.0)


def _ratio(value: float | None, limit: float | None) -> float:
    return inf if value is None or limit is None else value / max(limit, 1e-100)
