"""The rolling horizon of Baude and Kimms (2023, section 4.1): plan, enact some days, and plan again."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

from lockdown_opt.problem.arrays import Bools
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.result import Result, Status, relative_gap
from lockdown_opt.problem.score import as_plan, evaluate
from lockdown_opt.problem.tracker import Options
from lockdown_opt.solvers.solve import solve
from lockdown_opt.studies.history import History, observations
from lockdown_opt.studies.windows import remainder, shortened, with_past_fixed

WEEK = 7


def roll(
    instance: Instance,
    *,
    days: int | None = None,
    window: int | None = None,
    step: int | None = None,
    observed: pd.DataFrame | None = None,
    enacted: Plan | pd.DataFrame | str | None = None,
    today: int | None = None,
    on_window: Callable[[int, Result], None] | None = None,
    **solve_keywords: Any,
) -> Result:
    """Plan `window` days in detail, keep the first `step` of them, and repeat until `days` are planned.

    `days` and `window` default to the instance's planned days, and `step` to about a week. Each window
    starts from the simulated state, corrected by the rows of `observed` (day, district, infected and
    optionally age_group, exposed and susceptible) up to its first day. The days up to `today`, by
    default the last observed one, follow the `enacted` plan. `on_window` gets each window's day and
    result, and `solve_keywords` go to each solve.

    Returns the stitched plan, simulated on the instance. `details["windows"]` lists the windows.
    """
    started = perf_counter()
    window = instance.horizon.planned_days if window is None else window
    step = _default_step(instance, window) if step is None else step
    if days is not None:
        instance = extended(instance, days)
    seen = {} if observed is None else observations(instance, observed)
    if today is None:
        today = max(seen, default=0) if enacted is not None else 0
    _check(instance, window, step, today, enacted is not None)
    window = max(window, _shortest_window(instance, step))

    history, last_day = History(instance, seen), instance.horizon.planned_days
    # Scenarios drift apart, and an instance holds one state. Unless an observation says which state
    # came about, their windows start on day 0, with the past decisions fixed.
    first_seen = min(seen, default=last_day) if instance.settings.scenarios else 0
    plan = Plan.none(instance) if enacted is None else _enacted_plan(instance, enacted, today)
    windows: list[dict[str, Any]] = []
    bound = None
    for day in range(today, last_day, step):
        history.advance(plan, day)
        past, offset = plan.active[:day], day if day >= first_seen else 0
        try:
            rest = remainder(instance, history, past) if offset == day else with_past_fixed(instance, past)
        except InputError as error:
            raise InputError(f"after day {day}: {problem}" for problem in error.problems) from None
        for part in _attempts(rest, day - offset + window):
            known = plan.active[offset : offset + part.horizon.planned_days]
            start = Plan.from_arrays(part, known, plan.shares) if windows or enacted is not None else None
            result = solve(part, **{**solve_keywords, "start": start})
            if part is rest or result.interrupted or _can_go_on(rest, result.plan, day - offset + step):
                break
        if day == 0 and part is rest and 0 not in seen:  # this window was the instance itself
            if result.status == "infeasible":
                return replace(result, instance=instance)
            bound = result.lower_bound
        windows.append(_summary(day, day - offset, result))
        if on_window:
            on_window(day, result)
        if result.plan is None:
            text = f"From the state on day {day}, which is day {day - offset} below: {result.message}"
            advice = " A longer window or a shorter step looks further ahead." if day > today else ""
            failed = Result(instance, None, "unknown", message=text + advice, details={"windows": windows})
            return _labelled(failed, result, started)
        active = np.concatenate([plan.active[:offset], result.plan.active])
        plan = Plan.from_arrays(instance, _held(active, last_day), result.plan.shares)
        if result.interrupted:
            break

    stitched = _stitched(instance, plan, bound, solve_keywords.get("gap", Options.gap))
    notes = [f"Interrupted. The plan was last revised on day {day}."] * result.interrupted + [stitched.message]
    details: dict[str, Any] = {"windows": windows}
    if seen:
        history.advance(plan, instance.horizon.total_days)
        details["observed_deaths"] = float(history.deaths.sum())
        notes.append(
            "These figures come from the instance's own simulation, which ignores the observations. "
            f"With them, the plan leads to {details['observed_deaths']:,.1f} deaths."
        )
    return _labelled(replace(stitched, message=" ".join(filter(None, notes)), details=details), result, started)


def extended(instance: Instance, days: int) -> Instance:
    """The instance with `days` planned days, and a tail as long as before."""
    if days < 1:
        raise InputError(f"days: is {days}; give 1 or more")
    tail = instance.horizon.total_days - instance.horizon.planned_days
    return instance.replace(horizon={"planned_days": days, "total_days": days + tail})


def _default_step(instance: Instance, window: int) -> int:
    """A week or half a window, whichever is shorter, in whole decision intervals."""
    interval = instance.horizon.decision_interval
    return interval * max(1, min(WEEK, window // 2) // interval)


def _check(instance: Instance, window: int, step: int, today: int, has_past: bool) -> None:
    interval, last_day = instance.horizon.decision_interval, instance.horizon.planned_days
    multiple = f"a multiple of the decision interval ({interval})"
    checks = [
        (step > 0 and step % interval == 0, f"step: is {step}; give {multiple} above 0"),
        (window >= max(1, min(step, last_day)), f"window: is {window}; give at least the step ({step})"),
        (0 <= today < last_day, f"today: is day {today}; give a day from 0 to {last_day - 1}, or roll more days"),
        (today % interval == 0, f"today: decisions cannot change after day {today}; give {multiple}"),
        (has_past or today <= 0, f"enacted: missing; give the plan that was followed up to day {today}"),
        (today != 0 or not has_past, "today: no day has passed; give the last day of the enacted plan"),
    ]
    if problems := [problem for passed, problem in checks if not passed]:
        raise InputError(problems)


def _shortest_window(instance: Instance, step: int) -> int:
    """A window has to see the end of each run that it commits to, or it would not count that run's cost."""
    book, interval = instance.rule_book, instance.horizon.decision_interval
    longest = int(max(book.min_on_days.max(), book.min_off_days.max()))
    return step + (longest - 1) // interval * interval


def _enacted_plan(instance: Instance, enacted: Plan | pd.DataFrame | str, today: int) -> Plan:
    """A `Plan` may have any length that covers the past."""
    if isinstance(enacted, Plan):
        if len(enacted.active) < today:
            raise InputError(f"enacted: the plan ends on day {len(enacted.active)}; give one that reaches day {today}")
        enacted = replace(enacted, active=_held(enacted.active, instance.horizon.planned_days))
    return as_plan(instance, enacted)


def _attempts(rest: Instance, planned_days: int) -> Iterator[Instance]:
    """The window and then all that is left: a long uniform tail can miss limits that a full plan keeps."""
    if planned_days < rest.horizon.planned_days:
        yield shortened(rest, planned_days)
    yield rest


def _can_go_on(rest: Instance, plan: Plan | None, days: int) -> bool:
    """Whether a window has a plan whose first days leave a way to keep the rules beyond the window."""
    if plan is None:
        return False
    try:
        if rest.rules.fixed:  # only a fixed decision can demand a switch or a day that was used up
            with_past_fixed(rest, plan.active[:days])
    except InputError:
        return False
    return True


def _held(active: Bools, days: int) -> Bools:
    """Cut to `days`, or with the last day repeated, which is the warm start for days not planned yet."""
    return active[np.minimum(np.arange(days), len(active) - 1)]


def _summary(day: int, fixed_days: int, result: Result) -> dict[str, Any]:
    figures = {key: getattr(result, key) for key in ("status", "objective", "lower_bound", "gap", "seconds")}
    return {"day": day, "planned_days": result.instance.horizon.planned_days - fixed_days, **figures}


def _stitched(instance: Instance, plan: Plan, bound: float | None, gap: float) -> Result:
    outcome = evaluate(instance, plan)
    if not outcome.feasible:
        return Result(instance, outcome, "unknown", message="The stitched plan breaks a limit or a rule.")
    bound = None if bound is None else min(bound, outcome.objective)
    proven = relative_gap(outcome.objective, bound)
    status: Status = "optimal" if proven is not None and proven <= max(gap, 1e-9) else "feasible"
    return Result(instance, outcome, status, lower_bound=bound)


def _labelled(result: Result, last_window: Result, started: float) -> Result:
    seconds = perf_counter() - started
    method = f"roll ({last_window.method})"
    return replace(result, method=method, seed=last_window.seed, seconds=seconds, interrupted=last_window.interrupted)
