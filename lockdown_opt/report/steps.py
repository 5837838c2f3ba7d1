"""A plan or a rule in words: what to impose where and when."""

from collections.abc import Iterator

import numpy as np

from lockdown_opt.problem.arrays import Bools
from lockdown_opt.problem.errors import counted
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.result import Outcome, Result
from lockdown_opt.report import words
from lockdown_opt.triggers.rule import Tier, TriggerRule

_MOST_PATTERNS = 3  # different schedules of one measure that are spelt out
_MOST_RUNS = 3


def measure_steps(outcome: Outcome) -> list[tuple[str, str]]:
    """Each measure, with when and where it applies."""
    names = words.measure_words(outcome.instance)
    return [(words.capital(name), _course_of(outcome, measure)) for measure, name in enumerate(names)]


def rule_steps(rule: TriggerRule) -> list[tuple[str, str]]:
    """Each tier or, if places have their own, each place with its tiers."""
    tiers = sorted(rule.tiers, key=lambda tier: tier.impose_from)
    if not any(tier.where is not None for tier in tiers):
        return [(f"Tier {number}", _tier(tier)) for number, tier in enumerate(tiers, 1)]
    by_place: dict[str, list[str]] = {}
    for tier in tiers:
        place = "Everywhere" if tier.where is None else tier.where or "Elsewhere"
        by_place.setdefault(place, []).append(_tier(tier))
    return [(place, " ".join(texts)) for place, texts in sorted(by_place.items())]


def rule_terms(rule: TriggerRule, instance: Instance) -> Iterator[str]:
    """What is needed to apply the tiers."""
    interval = instance.horizon.decision_interval
    every = "day" if interval == 1 else f"{interval} days"
    column = rule.together or instance.rules.group_by
    unit = f"Each {column} is judged as a whole," if column else "Each district is judged"
    yield f"{unit} every {every}, by its incidence: new infections per 100,000 people in 7 days."
    if rule.reporting_rate is not None and rule.reporting_rate < 1:
        yield f"Unreported cases count too: for reported cases, multiply the thresholds by {rule.reporting_rate:.2g}."
    if len(rule.tiers) > 1:
        yield "Each tier is imposed and lifted on its own."
    if not Plan.all(instance).shares.all():
        yield "A higher tier displaces measures that it cannot be combined with."
    if instance.rules.model_dump(exclude_defaults=True, exclude={"hold_tail", "group_by", "groups"}):
        yield "A change may have to wait for other rules, such as a shortest time in force."


def rule_standing(result: Result) -> Iterator[str]:
    """How a rule compares with the best possible schedule."""
    details = result.details
    if "scenarios" not in details:
        yield from _over_the_best("It is proven that the rule costs", result.objective, result.lower_bound)
        return
    cost = details["expected_objective"]
    yield (
        f"The rule reacts to each of {len(details['scenarios'])} scenarios, at a mean cost of "
        f"{words.money(cost, result.instance)}. The dates and figures are those of the most typical, "
        f"“{result.instance.scenarios[0].name}”."
    )
    if result.status != "unknown":
        yield from _over_the_best("It is proven that this mean is", cost, details["expected_lower_bound"])


def _over_the_best(opening: str, cost: float | None, bound: float | None) -> Iterator[str]:
    if cost is None or not bound:
        return
    if cost < bound:
        yield f"{opening} lower than that of any schedule that is fixed in advance."
    else:
        yield f"{opening} at most {words.gap(cost / bound - 1)} more than the best possible schedule."


def _tier(tier: Tier) -> str:
    measures = words.joined(name.replace("_", " ") for name in tier.measures)
    them = "them" if len(tier.measures) > 1 else "it"
    if tier.impose_from == 0:
        return f"At any incidence, impose {measures}."
    lifting = f"lift {them} below {words.number(tier.lift_below)}" if tier.lift_below else f"then keep {them}"
    return f"From an incidence of {words.number(tier.impose_from)}, impose {measures}; {lifting}."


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


def first_step(outcome: Outcome) -> str:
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


def _course_of(outcome: Outcome, measure: int) -> str:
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
