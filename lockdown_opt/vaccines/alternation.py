"""The allocation and the schedule, each improved in turn while the other stays fixed."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple

from lockdown_opt.epidemic.compiled import Stopwatch
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.result import Progress, Result
from lockdown_opt.problem.score import evaluate, simulate
from lockdown_opt.vaccines.campaign import Campaign
from lockdown_opt.vaccines.cost import DoseCost
from lockdown_opt.vaccines.descent import descend
from lockdown_opt.vaccines.record import breaches

Solver = Callable[..., Result]  # `solve`, with all keywords bound but start, time_limit and progress

_ROUNDS = 4  # later ones gain less than the solves' own noise
_LEAST_GAIN = 1e-4  # of a round, as a share of the cost
_ALLOCATING = 0.3  # of a round's time; the rest is for the schedule
_OVERRUNS_IN_A_ROUND = 5  # at least: where time is short, one whole round gains more than four cut ones
_LEAST_SECONDS = 0.05  # of a solve, so that it scores its start
# Under a fixed schedule, room below a limit saves nothing; the next schedule turns it into fewer
# measures. So rounds try these prices for it in turn, as shares of the measures' cost.
_ROOM_PRICES = (0.3, 0.1, 0.0)
_RETREATS = (1.0, 0.5, 0.25)  # parts of a move, for rules that the descent does not see


class Candidate(NamedTuple):
    """An allocation, and the result for the instance that holds it."""

    doses: Floats
    result: Result

    @property
    def standing(self) -> tuple[bool, float, float]:
        """Lower is better: by whether anything is broken, by how far, and then by the cost."""
        if (outcome := self.result.outcome) is None:
            return True, inf, inf
        broken = breaches(outcome)
        ratios = [each.value / each.limit for each in broken if each.value and each.limit]
        return bool(broken), max(ratios, default=0.0), outcome.objective

    def or_with(self, plan: Plan | None) -> "Candidate":
        """The same doses and bound, with `plan` if that is the better schedule for them."""
        own = self.result
        if plan is None or plan == own.plan:
            return self
        outcome = evaluate(own.instance, plan)
        if not outcome.feasible or (own.outcome and own.outcome.objective <= outcome.objective):
            return self
        bound = own.lower_bound if (own.lower_bound or 0) <= outcome.objective else None
        history = (*own.history, Progress(own.seconds, outcome.objective, bound))
        message = own.message if own.outcome else ""
        better = replace(own, outcome=outcome, status="feasible", lower_bound=bound, history=history, message=message)
        return Candidate(self.doses, better)


def best_of(candidates: Sequence[Candidate]) -> Candidate:
    return min(candidates, key=lambda candidate: candidate.standing)


class Alternation:
    """`given` keeps that schedule. Each step ends by its `deadline` on the stopwatch, or on Ctrl-C."""

    def __init__(
        self, solver: Solver, given: Plan | None, stopwatch: Stopwatch, progress: Callable[[Progress], None] | None
    ) -> None:
        self.interrupted = False
        self.given = given
        self._solver = solver
        self._progress = progress
        self._stopwatch = stopwatch
        self._overrun = 0.0  # the longest that a solve has taken beyond its time

    def plan_of(self, campaign: Campaign, candidates: Sequence[Candidate]) -> Plan:
        """The schedule to go on from: the best so far, or else the one that best keeps limits."""
        found = best_of(candidates).result.plan if candidates else self.given
        return found or Plan.all(campaign.instance)

    def schedule(self, campaign: Campaign, doses: Floats, start: Plan, deadline: float) -> Candidate:
        """The doses with the given schedule, or with the best one found for them."""
        instance = campaign.instance_with(doses)
        if not self.given:
            return Candidate(doses, self._solve(instance, start, deadline))
        result = simulate(instance, self.given)
        if self._progress:
            self._progress(Progress(self._stopwatch.seconds, result.objective, None))
        return Candidate(doses, result)

    def improve(self, campaign: Campaign, starts: Sequence[Candidate], deadline: float) -> Candidate:
        """The best of `starts`, or a better one."""
        best = best_of(starts)
        origins = [start.doses for start in starts]
        if self.given:
            return self._under_given_schedule(campaign, best, origins, deadline)
        prices = list(_ROOM_PRICES)
        for rounds_left in range(_ROUNDS, 0, -1):
            if self._is_over(deadline):
                break
            now = self._stopwatch.seconds
            left = deadline - now
            seconds = min(left, max(left / rounds_left, _OVERRUNS_IN_A_ROUND * self._overrun))
            plan = self.plan_of(campaign, [best])
            cost = DoseCost(campaign, plan)
            worth = prices[0] * best.result.outcome.measure_cost if best.result.outcome else 0.0
            rewarded = worth > 0 and cost.reward_room(best.doses, worth)
            doses = self._descend(cost, origins, now + _ALLOCATING * seconds)
            if self.interrupted:
                break
            before = best
            best = best_of([best, self.schedule(campaign, doses, plan, now + seconds)])
            origins = [best.doses]
            if not _has_gained(before, best):
                if not rewarded:
                    break
                prices.pop(0)
        return best

    def prove(self, candidate: Candidate, deadline: float) -> Candidate:
        """The same doses, with the rest of the time spent on their schedule and its bound."""
        earlier = candidate.result
        settled = self.given or earlier.status in ("optimal", "infeasible")
        if settled or self._is_over(deadline):
            return candidate
        later = self._solve(earlier.instance, earlier.plan, deadline)
        if later.objective is None:
            return candidate if earlier.outcome else Candidate(candidate.doses, later)
        if (earlier.lower_bound or -inf) > (later.lower_bound or -inf):
            bound = min(earlier.lower_bound or 0.0, later.objective)
            last = Progress(later.seconds, later.objective, bound)
            later = replace(later, lower_bound=bound, history=(*later.history, last))
        return Candidate(candidate.doses, later)

    def _under_given_schedule(
        self, campaign: Campaign, best: Candidate, origins: Sequence[Floats], deadline: float
    ) -> Candidate:
        plan = self.plan_of(campaign, [best])
        doses = self._descend(DoseCost(campaign, plan), origins, deadline)
        for part in _RETREATS:
            found = self.schedule(campaign, best.doses + part * (doses - best.doses), plan, deadline)
            if found.standing <= best.standing:
                return found
            if not found.result.violations:
                break
        return best

    def _descend(self, cost: DoseCost, origins: Sequence[Floats], deadline: float) -> Floats:
        found = descend(cost, origins, lambda: self._stopwatch.seconds, deadline)
        self.interrupted |= found.interrupted
        return found.best

    def _solve(self, instance: Instance, start: Plan | None, deadline: float) -> Result:
        started = self._stopwatch.seconds
        seconds = max(_LEAST_SECONDS, deadline - started - self._overrun)
        result = self._solver(instance, start=start, time_limit=seconds, progress=self._progress)
        self._overrun = max(self._overrun, self._stopwatch.seconds - started - seconds)
        self.interrupted |= result.interrupted
        return result

    def _is_over(self, deadline: float) -> bool:
        return self.interrupted or self._stopwatch.seconds + self._overrun >= deadline


def _has_gained(before: Candidate, after: Candidate) -> bool:
    *kept, cost = before.standing
    return after.standing < (*kept, (1 - _LEAST_GAIN) * cost)
