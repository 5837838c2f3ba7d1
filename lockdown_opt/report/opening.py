"""The opening of the report, in plain words: what to do, what it brings, and how sure that is."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from lockdown_opt.constraints.limits import TOLERANCE
from lockdown_opt.networks.account import account_sentences
from lockdown_opt.outlook.ranges import result_range
from lockdown_opt.problem.errors import counted
from lockdown_opt.problem.result import Outcome, Result
from lockdown_opt.report import assumptions, cautions, steps, words
from lockdown_opt.report.comparison import LimitView, has_limits
from lockdown_opt.triggers.rule import rule_of

_MOST_BREACHES = 8
_MOST_ON_THE_DATA = 2  # sentences, so that the opening fits one sheet
_MOST_ON_THE_LIMITS = 3  # likewise
_BEYOND_THE_PROOF = "No proof can tell how well the model describes the world."


@dataclass(frozen=True)
class Opening:
    heading: str
    lead: str
    paragraphs: list[str]
    breaches: list[str] = field(default_factory=list)
    steps: list[tuple[str, str]] = field(default_factory=list)  # a measure or a tier, and its terms
    figures: list[tuple[str, str, str]] = field(default_factory=list)  # label, value, remark
    proven: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    alarming: bool = False


def opening(
    result: Result, outcomes: dict[str, Outcome], views: list[LimitView], instead_of: Result | None = None
) -> Opening:
    """`instead_of` is the cheaper but more detailed result in whose place this one is recommended."""
    if result.outcome is None:
        return _without_plan(result, outcomes, views)
    outcome = result.outcome
    lead = steps.first_step(outcome)
    terms = steps.measure_steps(outcome)
    paragraphs = []
    given = result.method == "simulate"
    if (rule := rule_of(result)) and rule.tiers:
        given = "rules_tried" not in result.details
        paragraphs = [*steps.rule_terms(rule, result.instance), f"In the model, this means: {lead}"]
        lead = f"{'This is a given' if given else 'Adopt this'} rule, which reacts to the incidence."
        terms = steps.rule_steps(rule)
    if instead_of is not None:
        paragraphs += _why_simpler(result, instead_of)
    breaches = _breaches("plan", outcome, views)
    if broken := [row["name"] for row in result.details.get("scenarios", ()) if not row["kept"]]:
        breaches.append(f"The rule breaks a limit or rule in the scenarios {words.joined(broken)}.")
    if breaches:
        lead = "Do not enact this plan as it stands: it breaks the limits or rules that were set."
    return Opening(
        heading="The plan examined" if given else "Recommendation",
        lead=lead,
        paragraphs=paragraphs,
        breaches=breaches,
        steps=[*terms, *_tail(outcome)],
        figures=list(_figures(result, outcomes)),
        proven=list(_proven(result, outcomes)),
        assumed=[*cautions.assumed(result), _BEYOND_THE_PROOF],
        cautions=[*_compliance(result), *_of_the_data(result), *_unguarded(outcome, views), *cautions.warnings(result)],
        alarming=bool(breaches),
    )


def _why_simpler(simple: Result, detailed: Result) -> list[str]:
    assert simple.outcome and detailed.outcome
    cost = words.against(simple.outcome.objective, detailed.outcome.objective)
    more = round(simple.outcome.deaths - detailed.outcome.deaths)
    deaths = counted(abs(more), "more death" if more > 0 else "fewer death") if more else "as many deaths"
    return [
        "This is the simplest plan that is nearly as good as the best one found, which gives districts their own "
        f"dates. It costs {cost} that plan, with {deaths}. The sections from “The schedule” on describe the "
        "detailed plan."
    ]


def _figures(result: Result, outcomes: dict[str, Outcome]) -> Iterator[tuple[str, str, str]]:
    instance, plan = result.instance, outcomes["plan"]
    until = words.Calendar.of(instance).day(instance.horizon.total_days)
    remark = "a single run, with no range"
    if found := result_range(result):
        remark = f"could be {words.number(found.deaths.min())} to {words.number(found.deaths.max())}"
    yield f"Deaths by {until}", words.number(plan.deaths), remark
    yield (
        "Deaths with no measures",
        words.number(outcomes["none"].deaths),
        f"{words.number(outcomes['all'].deaths)} with all measures",
    )
    per_person = words.money(plan.measure_cost / instance.population.sum(), instance)
    placeholder = " (placeholder)" * any(measure.placeholder for measure in instance.measures)
    yield "Cost of measures", words.money(plan.measure_cost, instance), f"{per_person} a person{placeholder}"
    if result.gap is None:
        yield "Room to save", "unknown", "nothing is proven"
    elif rule_of(result) and result.lower_bound:
        yield "Extra cost of the rule", words.gap(plan.objective / result.lower_bound - 1), "at most, and proven"
    else:
        yield "Room to save", words.gap(result.gap), "at most: the proven gap"


def _proven(result: Result, outcomes: dict[str, Outcome]) -> Iterator[str]:
    instance = result.instance
    if cautions.real_violations(outcomes["plan"]):
        yield "Nothing: the plan is not among those permitted."
        return
    if rule_of(result) and (standing := list(steps.rule_standing(result))):
        yield from standing
    elif result.gap is not None:
        cheaper = "cheaper" if result.gap < 1e-9 else f"more than {words.gap(result.gap)} cheaper"
        yield f"In this model, no permitted plan is {cheaper}, counting both measures and infections."
    elif result.method == "simulate":
        yield "The plan was given and not optimised, so a cheaper one may exist."
    else:
        yield "It is the best plan found, but nothing is proven about how much cheaper another could be."
    yield from cautions.extra_constraints(result)
    if has_limits(instance):
        scenarios = ", in every scenario" * (len(instance.scenarios) > 1)
        kept = f"With the inputs as stated, the plan keeps each limit on the days it covers{scenarios}."
        limits = list(assumptions.limit_sentences(instance))
        yield " ".join([kept, *limits]) if len(limits) <= _MOST_ON_THE_LIMITS else kept
    cost, everything = outcomes["plan"].objective, outcomes["all"]
    yield (
        f"Its total cost, {words.money(cost, instance)}, is {words.against(cost, outcomes['none'].objective)} "
        f"that of doing nothing, and {words.against(cost, everything.objective)} that of imposing everything."
    )
    blanket = {"none": "doing nothing", "all": "imposing everything"}
    if barred := [name for policy, name in blanket.items() if _breaks_more_than_the_end(outcomes[policy])]:
        yield f"{words.capital(words.joined(barred))} would break a limit or rule."


def _breaks_more_than_the_end(outcome: Outcome) -> bool:
    """That doing nothing does not hold the epidemic goes without saying."""
    return any(violation.key != "rules.hold_tail" for violation in outcome.violations)


def _of_the_data(result: Result) -> Iterator[str]:
    """What `import` lost or assumed. The assumptions have all of it."""
    sentences = account_sentences(result.instance)
    if len(sentences) > _MOST_ON_THE_DATA:
        sentences[_MOST_ON_THE_DATA:] = [f"“The assumptions” list {len(sentences) - _MOST_ON_THE_DATA} more."]
    if sentences:
        yield f"On the data: {' '.join(sentences)}"


def _compliance(result: Result) -> Iterator[str]:
    """With `solve --compliance`, the figures and the proof hold only for the compliance that was predicted."""
    if "compliance" in result.details and result.message:
        yield result.message


def _tail(outcome: Outcome) -> Iterator[tuple[str, str]]:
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
        f"After {calendar.day(planned)}",
        f"Plan again before then. Up to {calendar.day(total)} (the “tail”), the figures assume "
        f"{words.joined(used, 4) or 'no measures'}{', in every district' * bool(used)}.",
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


def _breach(outcome: Outcome, view: LimitView, worst: tuple[float, float, int, str], scenario: str = "") -> str:
    value, limit, day, place = worst
    reached, allowed = words.apart(value, limit)
    where = (place and f" in {place}") + (scenario and f" (scenario {scenario})")
    when = words.Calendar.of(outcome.instance).day(day)
    return f"{view.title}: {reached} on {when}{where}, against a limit of {allowed}."


def _breaches(policy: str, outcome: Outcome, views: list[LimitView]) -> list[str]:
    """Each broken limit at its worst, and each broken rule."""
    by_key, found = {view.key: view for view in views}, []
    violations = cautions.real_violations(outcome)
    for key in dict.fromkeys(violation.key for violation in violations):
        broken = [violation for violation in violations if violation.key == key]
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
    reported = [f"The solver reports: {result.message}"] if result.message else []
    return Opening("No recommendation", lead, paragraphs, breaches, cautions=reported, alarming=True)
