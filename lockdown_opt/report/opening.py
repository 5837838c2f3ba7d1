"""The opening of the report, in plain words: what to do, what it brings, and how sure that is."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from lockdown_opt.problem.arrays import Bools
from lockdown_opt.problem.errors import counted
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.limits import TOLERANCE
from lockdown_opt.problem.result import Outcome, Result
from lockdown_opt.report import words
from lockdown_opt.report.comparison import LimitView, has_limits

_MOST_PATTERNS = 3  # different schedules of one measure that are spelt out
_MOST_RUNS = 3
_MOST_BREACHES = 8


@dataclass(frozen=True)
class Opening:
    heading: str
    lead: str
    paragraphs: list[str]
    breaches: list[str] = field(default_factory=list)
    steps: list[tuple[str, str]] = field(default_factory=list)  # a measure, and when and where it applies
    figures: list[tuple[str, str, str]] = field(default_factory=list)  # label, value, remark
    cautions: list[str] = field(default_factory=list)
    alarming: bool = False


def opening(result: Result, outcomes: dict[str, Outcome], views: list[LimitView]) -> Opening:
    if result.outcome is None:
        return _without_plan(result, outcomes, views)
    outcome, names = result.outcome, words.measure_words(result.instance)
    breaches = _breaches("plan", outcome, views)
    heading = "The plan examined" if result.method == "simulate" else "Recommendation"
    lead, paragraphs = _lead(outcome), [_effect(outcomes), *_standing(result)]
    if breaches:
        lead = "Do not enact this plan as it stands: it breaks the limits or rules that were set."
    return Opening(
        heading,
        lead,
        paragraphs,
        breaches,
        [(words.capital(name), _step(outcome, measure)) for measure, name in enumerate(names)],
        list(_figures(result, outcomes)),
        [*_compliance(result), *_tail(outcome), *_unguarded(outcome, views), *_still_rising(outcome)],
        alarming=bool(breaches),
    )


def spans(active: Bools) -> list[tuple[int, int]]:
    """The first and last day of each run in one district's decisions on one measure."""
    edges = np.flatnonzero(np.diff(active.astype(np.int8), prepend=0, append=0)).tolist()
    return [(begin + 1, end) for begin, end in zip(edges[::2], edges[1::2], strict=True)]


def _where(instance: Instance, members: Bools) -> str:
    names, count = np.array(instance.names), int(members.sum())
    if len(names) == 1 or (count <= 3 and 2 * count <= len(names)):
        return f"in {words.joined(names[members])}"
    if members.all():
        return "in both districts" if count == 2 else f"in all {count:,} districts"
    if len(names) - count <= 2:
        return f"everywhere except {words.joined(names[~members])}"
    return f"in {count:,} of the {len(names):,} districts"


def _lead(outcome: Outcome) -> str:
    """The first thing to do. Measures that start in the same places are named together."""
    instance, active, calendar = outcome.instance, outcome.plan.active, words.Calendar.of(outcome.instance)
    book = instance.rule_book
    before = book.was_active[book.unit_of]
    if not active.any():
        verb = "Lift all measures, and impose none" if before.any() else "Impose no measures"
        return f"{verb} {calendar.during(1, len(active))}."
    first = int(active.any(axis=(1, 2)).argmax())
    together: dict[str, list[str]] = {}
    for measure in np.argsort(-active[first].sum(axis=0), kind="stable"):
        if active[first, :, measure].any():
            where = _where(instance, active[first, :, measure])
            together.setdefault(where, []).append(words.measure_words(instance)[measure])
    parts = [f"{words.joined(names, 5)} {where}" for where, names in together.items()]
    if parts[0].endswith(f"all {len(instance.ids):,} districts"):
        parts[1:] = [part.replace(f" of the {len(instance.ids):,} districts", " of them") for part in parts[1:]]
    if len(parts) > 3:
        chosen = int(active[first].any(axis=0).sum())
        parts = [f"one or more of {chosen} measures {_where(instance, active[first].any(axis=1))}"]
    if first > 0:
        start = f"{'Lift all measures' if before.any() else 'Wait'} until {calendar.day(first + 1)}, then impose"
    else:
        start = f"From {calendar.day(1)}, {'keep or impose' if (before & active[0]).any() else 'impose'}"
    return f"{start} {', '.join(parts[:-1]) + ', and ' if len(parts) > 1 else ''}{parts[-1]}."


def _step(outcome: Outcome, measure: int) -> str:
    instance, calendar = outcome.instance, words.Calendar.of(outcome.instance)
    active = outcome.plan.active[:, :, measure]
    if not active.any():
        return "Not used on the planned days."
    patterns, pattern_of, counts = np.unique(active.T, axis=0, return_inverse=True, return_counts=True)
    used = [index for index in np.argsort(-counts, kind="stable") if patterns[index].any()]
    if len(used) > _MOST_PATTERNS or max(len(spans(patterns[index])) for index in used) > _MOST_RUNS:
        return _outline(instance, active)
    return " ".join(
        f"{words.capital(_where(instance, pattern_of.ravel() == index))} "
        f"{words.joined(calendar.during(*span) for span in spans(patterns[index]))}."
        for index in used
    )


def _outline(instance: Instance, active: Bools) -> str:
    """For a schedule with too many different runs to spell out: its start, its height and its end."""
    calendar, reach = words.Calendar.of(instance), active @ instance.population / instance.population.sum()
    (first, last), widest = np.flatnonzero(reach)[[0, -1]], int(reach.argmax())
    text = f"Starts on {calendar.day(first + 1)} {_where(instance, active[first])}"
    if reach[widest] > reach[first]:
        people = "everyone" if active[widest].all() else f"{words.percent(reach[widest])} of the people"
        text += f", and is widest on {calendar.day(widest + 1)}, when it covers {people}"
    elif reach[first] < 1 - 1e-12:
        text += f", home to {words.percent(reach[first])} of the people"
    days = active.sum(axis=0)
    text += f". Where it is used, it is in force for {counted(round(days[days > 0].mean()), 'day')} on average. "
    if last + 1 < len(active):
        return text + f"Its last day anywhere is {calendar.day(last + 1)}."
    return text + f"On {calendar.day(last + 1)}, the last planned day, it applies {_where(instance, active[last])}."


def _effect(outcomes: dict[str, Outcome]) -> str:
    plan, none, everything = (outcomes[policy] for policy in ("plan", "none", "all"))
    instance = plan.instance
    until = words.Calendar.of(instance).day(instance.horizon.total_days)
    mean = f" on average over {len(instance.scenarios)} scenarios" if len(instance.scenarios) > 1 else ""
    text = f"The model expects {words.number(plan.deaths)} deaths by {until}{mean}, against "
    text += f"{words.number(none.deaths)} with no measures and {words.number(everything.deaths)} with all measures "
    text += "everywhere. Counting both measures and infections, the plan costs "
    text += f"{words.against(plan.objective, none.objective)} doing nothing, and "
    text += f"{words.against(plan.objective, everything.objective)} imposing everything."
    if barred := [
        name for name, other in (("doing nothing", none), ("imposing everything", everything)) if not other.feasible
    ]:
        text += f" {words.capital(words.joined(barred))} would break a limit or rule."
    return text


def _standing(result: Result) -> Iterator[str]:
    instance, kept = result.instance, ""
    if result.violations:
        return
    if has_limits(instance):
        kept = "The plan keeps each limit on the days it covers" + (
            ", in every scenario. " if len(instance.scenarios) > 1 else ". "
        )
    if result.gap is not None:
        cheaper = "cheaper" if result.gap < 1e-9 else f"more than {words.gap(result.gap)} cheaper"
        yield f"{kept}It is proven that, in this model, no permitted plan is {cheaper}."
    elif result.method == "simulate":
        yield f"{kept}The plan was given and not optimised, so a cheaper one may exist."
    else:
        yield f"{kept}It is the best plan found, but nothing is proven about how much cheaper another could be."


def _figures(result: Result, outcomes: dict[str, Outcome]) -> Iterator[tuple[str, str, str]]:
    plan, none, everything = (outcomes[policy] for policy in ("plan", "none", "all"))
    yield "Deaths", words.number(plan.deaths), f"{words.number(none.deaths)} with no measures"
    yield (
        "Cost of measures",
        words.amount(plan.measure_cost),
        f"{words.amount(everything.measure_cost)} with all measures",
    )
    yield "Total cost", words.amount(plan.objective), f"{words.amount(none.objective)} with no measures"
    if result.gap is None:
        yield "Gap to the best plan", "unknown", "nothing is proven"
    else:
        yield "Gap to the best plan", words.gap(result.gap), "at most, and proven"


def _compliance(result: Result) -> Iterator[str]:
    """With `solve --compliance`, the figures and the proof hold only for the compliance that was predicted."""
    if "compliance" in result.details and result.message:
        yield result.message


def _tail(outcome: Outcome) -> Iterator[str]:
    instance, calendar = outcome.instance, words.Calendar.of(outcome.instance)
    planned, total = instance.horizon.planned_days, instance.horizon.total_days
    if total == planned:
        return
    by_strength: dict[str, list[str]] = {}
    for name, share in zip(words.measure_words(instance), outcome.plan.shares.round(3), strict=True):
        if share:
            by_strength.setdefault("full" if share == 1 else words.percent(share), []).append(name)
    used = [f"{words.joined(names)} at {strength} strength" for strength, names in by_strength.items()]
    yield (
        f"The schedule ends on {calendar.day(planned)}, so plan again before then. For the days that follow, up to "
        f"{calendar.day(total)} (the “tail”), the figures assume {words.joined(used, 4) or 'no measures'}"
        f"{', in every district' * bool(used)}."
    )


def _unguarded(outcome: Outcome, views: list[LimitView]) -> Iterator[str]:
    """A plan may keep a daily limit on its days and pass it straight afterwards, which a reader would not expect."""
    passed = []
    for view in views:
        later = view.days > view.days[view.holds][-1]
        if later.any() and view.load("plan")[view.holds].max() <= 1 + TOLERANCE < view.load("plan")[later].max():
            passed.append(_breach(outcome, view, view.worst("plan", later)))
    if passed:
        yield f"The daily limits do not cover the last days, and the plan exceeds them there. {' '.join(passed)}"


def _still_rising(outcome: Outcome) -> Iterator[str]:
    instance = outcome.instance
    infected = outcome.expected(outcome.infected) @ instance.population
    if infected[-1] > max(infected[-2], 1):
        yield (
            f"Infections are still rising on {words.Calendar.of(instance).day(len(infected) - 1)}, the last day "
            f"counted, with {words.number(infected[-1])} people infected. What follows is in none of these figures."
        )


def _breach(outcome: Outcome, view: LimitView, worst: tuple[float, float, int, str], scenario: str = "") -> str:
    value, limit, day, place = worst
    reached, allowed = words.apart(value, limit)
    where = (place and f" in {place}") + (scenario and f" (scenario {scenario})")
    when = words.Calendar.of(outcome.instance).day(day)
    return f"{view.title}: {reached} on {when}{where}, against a limit of {allowed}."


def _breaches(policy: str, outcome: Outcome, views: list[LimitView]) -> list[str]:
    """Each broken limit at its worst, and each broken rule."""
    by_key, found = {view.key: view for view in views}, []
    for key in dict.fromkeys(violation.key for violation in outcome.violations):
        broken = [violation for violation in outcome.violations if violation.key == key]
        if key not in by_key:
            found += [f"Rule {violation.message}." for violation in broken]
            continue
        scenario = broken[0].scenario if len(broken) == 1 else ""
        text = _breach(outcome, by_key[key], by_key[key].worst(policy), scenario)
        found.append(text + (f" The limit breaks in {len(broken):,} districts." if len(broken) > 1 else ""))
    if len(found) > _MOST_BREACHES:
        found[_MOST_BREACHES - 1 :] = [f"And {len(found) - _MOST_BREACHES + 1:,} more."]
    return found


def _without_plan(result: Result, outcomes: dict[str, Outcome], views: list[LimitView]) -> Opening:
    if result.status == "infeasible":
        lead = "No plan can keep all the limits and rules. This is proven."
        advice = "Raise a limit, relax a rule, or add a stronger measure, and solve again."
    else:
        lead = "No plan that keeps all the limits and rules was found."
        advice = "Such a plan is not ruled out. Solve again with more time, or with a higher limit."
    paragraphs = [advice]
    if breaches := _breaches("all", outcomes["all"], views):
        paragraphs.append("With all measures everywhere, this is what breaks:")
    cautions = [f"The solver reports: {result.message}"] if result.message else []
    return Opening("No recommendation", lead, paragraphs, breaches, cautions=cautions, alarming=True)
