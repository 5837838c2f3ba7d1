"""The opening of the report, in plain words: what to do, what it brings, and how sure that is."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from lockdown_opt.problem.arrays import Bools
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.result import Outcome, Result
from lockdown_opt.report import words
from lockdown_opt.report.comparison import LimitView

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
    lead, paragraphs = _lead(outcome), [_effect(outcomes), *_standing(result, views)]
    if breaches:
        lead = "Do not enact this plan as it stands: it breaks the limits or rules that were set."
    return Opening(
        heading,
        lead,
        paragraphs,
        breaches,
        [(words.capital(name), _step(outcome, measure)) for measure, name in enumerate(names)],
        list(_figures(result, outcomes)),
        list(_cautions(outcome)),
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
    if len(parts) > 3:
        chosen = int(active[first].any(axis=0).sum())
        parts = [f"one or more of {chosen} measures {_where(instance, active[first].any(axis=1))}"]
    verb = "keep or impose" if first == 0 and (before & active[0]).any() else "impose"
    start = f"From {calendar.day(1)}, {verb}" if first == 0 else f"Wait until {calendar.day(first + 1)}, then impose"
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
        text += f", and covers the most people ({words.percent(reach[widest])}) on {calendar.day(widest + 1)}"
    elif reach[first] < 1 - 1e-12:
        text += f", home to {words.percent(reach[first])} of the people"
    days = active.sum(axis=0)
    text += f". Where it is used, it is in force for {words.counted(round(days[days > 0].mean()), 'day')} on average. "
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
    return text + f"{_against(plan, none)} no measures, and {_against(plan, everything)} all measures."


def _against(plan: Outcome, other: Outcome) -> str:
    if np.isclose(plan.objective, other.objective, rtol=1e-9):
        return "the same as"
    if other.objective == 0:
        return "more than"
    change = plan.objective / other.objective - 1
    if change > 1:
        return f"{words.number(change + 1)} times as much as"
    return f"{words.percent(abs(change))} {'more' if change > 0 else 'less'} than"


def _standing(result: Result, views: list[LimitView]) -> Iterator[str]:
    kept = ""
    if views and not result.violations:
        kept = "It keeps every limit" + (" in every scenario. " if len(result.instance.scenarios) > 1 else ". ")
    if result.violations:
        return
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
    yield "Cost of measures", words.amount(plan.measure_cost), f"{words.amount(everything.measure_cost)} with all"
    yield "Total cost", words.amount(plan.objective), f"{words.amount(none.objective)} with no measures"
    if result.gap is None:
        yield "Proven gap", "none", "no bound is known"
    else:
        yield "Proven gap", words.gap(result.gap), "at most, to the best plan"


def _cautions(outcome: Outcome) -> Iterator[str]:
    instance, calendar = outcome.instance, words.Calendar.of(outcome.instance)
    planned, total = instance.horizon.planned_days, instance.horizon.total_days
    if total > planned:
        used = [
            f"{name} at {words.percent(round(share, 3))}"
            for name, share in zip(words.measure_words(instance), outcome.plan.shares, strict=True)
            if share >= 0.0005
        ]
        assumed = f"{words.joined(used)} of full strength in every district" if used else "no measures"
        yield (
            f"The schedule ends on {calendar.day(planned)}. For the tail, {calendar.during(planned + 1, total)}, "
            f"the figures assume {assumed}. Plan again with new data before then."
        )
    infected = outcome.expected(outcome.infected) @ instance.population
    if infected[-1] > max(infected[-2], 1):
        yield (
            f"Infections are still rising on {calendar.day(total)}, the last day counted, with "
            f"{words.number(infected[-1])} people infected. What follows is in none of these figures."
        )


def _breaches(policy: str, outcome: Outcome, views: list[LimitView]) -> list[str]:
    """Each broken limit at its worst, and each broken rule."""
    calendar, by_key, found = words.Calendar.of(outcome.instance), {view.key: view for view in views}, []
    for key in dict.fromkeys(violation.key for violation in outcome.violations):
        broken = [violation for violation in outcome.violations if violation.key == key]
        if key not in by_key:
            found += [f"Rule {violation.message}." for violation in broken]
            continue
        value, limit, day, place = by_key[key].worst(policy)
        text = f"{by_key[key].title}: {words.apart(value, limit)[0]} on {calendar.day(day)}{place and f' in {place}'}"
        text += f" (scenario {broken[0].scenario})" if len(broken) == 1 and broken[0].scenario else ""
        text += f", against a limit of {words.apart(value, limit)[1]}."
        found.append(text + (f" The limit breaks in {len(broken):,} districts." if len(broken) > 1 else ""))
    if len(found) > _MOST_BREACHES:
        found[_MOST_BREACHES - 1 :] = [f"And {len(found) - _MOST_BREACHES + 1:,} more."]
    return found


def _without_plan(result: Result, outcomes: dict[str, Outcome], views: list[LimitView]) -> Opening:
    if result.status == "infeasible":
        lead = "No plan can keep all the limits and rules. This is proven."
        advice = "Raise a limit, relax a rule, or add a stronger measure, and solve again."
    else:
        lead = "No plan that keeps all the limits and rules was found in the time allowed."
        advice = "Such a plan is not ruled out. Solve again with more time, or with a higher limit."
    paragraphs = [advice]
    if breaches := _breaches("all", outcomes["all"], views):
        paragraphs.append("With all measures everywhere, this is what breaks:")
    cautions = [f"The solver reports: {result.message}"] if result.message else []
    return Opening("No recommendation", lead, paragraphs, breaches, cautions=cautions, alarming=True)
