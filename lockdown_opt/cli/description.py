"""An instance in words, so that its author can see whether it says what they meant."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np
from pydantic import BaseModel
from scipy.sparse.csgraph import connected_components

from lockdown_opt.cli.display import print_table, say
from lockdown_opt.cli.summary import amount
from lockdown_opt.epidemic.reproduction import basic_reproduction
from lockdown_opt.networks.account import account_sentences
from lockdown_opt.outlook.ending import end_price
from lockdown_opt.problem.errors import counted, listing
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.score import evaluate
from lockdown_opt.problem.settings import Measure, RunRules
from lockdown_opt.problem.tables import AGE_TABLES
from lockdown_opt.report import assumptions, cautions


def print_description(instance: Instance) -> None:
    say(f"{instance.name}: the instance is valid", style="bold")
    if instance.settings.description:
        say(instance.settings.description)
    say()
    for label, text in _facts(instance):
        say(f"{label:<11}{text}")
    say()
    cost = instance.measure_cost.sum(axis=0)
    rows = (
        [measure.name + " (placeholder)" * measure.placeholder, _effect(measure), amount(daily)]
        for measure, daily in zip(instance.measures, cost, strict=True)
    )
    print_table(["Measure", "Effect", "Cost a day in all districts"], rows, numbers=True)
    for title, lines in (("Limits", list(_limits(instance))), ("Rules", list(_rules(instance)))):
        say(f"\n{title}" if lines else f"\n{title}: none", style="bold")
        for line in lines:
            say(f"- {line}")
    say()
    for label, plan in (("No measures", Plan.none(instance)), ("Strongest measures", Plan.all(instance))):
        outcome = evaluate(instance, plan)
        broken = dict.fromkeys(violation.key for violation in outcome.violations)
        breaks = f", breaks {listing(broken)}" if broken else ""
        say(f"{label}: cost {amount(outcome.objective)}, {outcome.deaths:,.1f} deaths{breaks}")
    for warning in _warnings(instance):
        say(f"Warning: {warning}")


def _effect(measure: Measure) -> str:
    if isinstance(measure.effect, dict):
        return ", ".join(f"{setting} {effect:g}" for setting, effect in measure.effect.items())
    return f"{measure.effect:g}"


def _facts(instance: Instance) -> Iterator[tuple[str, str]]:
    horizon, people, matrix = instance.horizon, instance.population, instance.contact_matrix
    districts = instance.districts
    ages = instance.ages
    infected, susceptible = districts["infected"].to_numpy(), districts["susceptible"].to_numpy()
    yield "Size", f"{counted(len(people), 'district')}, {people.sum():,.0f} people, {counted(matrix.nnz, 'contact')}"
    parts, part_of = connected_components(matrix, connection="weak")
    sizes = sorted(np.bincount(part_of).tolist(), reverse=True)
    yield "Network", counted(parts, "connected part") + (f", of {listing(sizes)} districts" if parts > 1 else "")
    start = horizon.start_date
    dates = f" ({start + timedelta(1)} to {start + timedelta(horizon.total_days)})" if start else ""
    every = "day" if horizon.decision_interval == 1 else f"{horizon.decision_interval} days"
    yield (
        "Horizon",
        f"{counted(horizon.total_days, 'day')}{dates}; {horizon.planned_days} planned, decided every {every}",
    )
    yield "Decisions", f"{instance.rule_book.unit_count * len(instance.period_days) * len(instance.measures):,} binary"
    shares = f"{infected @ people / people.sum():.3%} infected, {susceptible @ people / people.sum():.1%} susceptible"
    yield (
        "Day 0",
        f"{infected @ people:,.0f} people infected in {counted(int((infected > 0).sum()), 'district')}; {shares}",
    )

    if instance.has_ages:
        yield "Ages", f"{listing(ages.groups, 24)}; settings: {listing(ages.settings, 16)}"
    days = f"{1 / instance.disease.recovery_rate:.3g} infectious days"
    if onset := instance.disease.onset_rate:
        days = f"{1 / onset:.3g} latent and {days}"
    yield "R0", f"{basic_reproduction(instance, np.ones(ages.people.shape))():.2f}, with {days} on average"
    now = basic_reproduction(instance, ages.susceptible)
    strictest = now(Plan.all(instance).active[0, 0].astype(float))
    yield "R on day 0", f"{now():.2f} without measures and {strictest:.2f} with the strongest, before any variation"
    yield "Prices", " ".join(assumptions.prices(instance))
    yield "Ending", f"derived from the instance, costs.infected_at_end would be {end_price(instance):_.12g}"
    if fitted := instance.settings.uncertainty.scenarios:
        factors = [scenario.transmission for scenario in fitted]
        yield "Fit", f"{counted(len(fitted), 'scenario')}, with transmission × {min(factors):g} to {max(factors):g}"
    if extra := [kind for kind in instance.tables if kind not in ("districts", "contacts", *AGE_TABLES)]:
        yield "Tables", ", ".join(extra)
    if scenarios := instance.settings.scenarios:
        yield "Scenarios", f"{len(scenarios)}: {listing(scenario.name for scenario in scenarios)}"


def _limits(instance: Instance) -> Iterator[str]:
    yield from _settings(instance.limits, skip="capacity")
    for capacity in instance.limits.capacity:
        yield f"capacity: {', '.join(_settings(capacity))}"


def _rules(instance: Instance) -> Iterator[str]:
    rules = instance.rules
    yield from (f"{key} = {value}" for key in RunRules.model_fields if (value := getattr(rules, key)) is not None)
    for measure in instance.measures:
        if own := _settings(measure, skip="name effect cost_per_person closes placeholder"):
            yield f"{measure.name}: {', '.join(own)}"
    if rules.hold_tail:
        yield "hold_tail = true"
    if rules.groups or rules.group_by:
        yield f"groups: the districts decide as {counted(instance.rule_book.unit_count, 'unit')}"
    for kind, entries in (("quota", rules.quotas), ("fixed", rules.fixed), ("in_force", rules.in_force)):
        yield from (f"{kind}: {', '.join(_settings(entry))}" for entry in entries[:5])
        if len(entries) > 5:
            yield f"{kind}: {len(entries) - 5:,} more"


def _settings(section: BaseModel, skip: str = "") -> list[str]:
    """The keys that differ from their defaults, as in instance.toml."""
    texts = []
    for key, value in section.model_dump(exclude_defaults=True, exclude=set(skip.split())).items():
        if isinstance(value, tuple):
            value = f"[{listing(value)}]"
        elif isinstance(value, bool):
            value = str(value).lower()
        texts.append(f"{key} = {value:,.12g}" if isinstance(value, float) else f"{key} = {value}")
    return texts


def _warnings(instance: Instance) -> Iterator[str]:
    """What is valid, but usually a slip."""
    yield from account_sentences(instance)
    for sentence in cautions.placeholders(instance):
        yield f"{sentence} Enter your own, and remove each placeholder = true."
    if not instance.course.infected.any():
        yield "nobody is infected on day 0, so there is no epidemic."
    if (lonely := instance.contact_matrix.diagonal() == 0).any():
        names = listing(np.array(instance.ids)[lonely])
        yield f"no infection spreads within {names}: the contacts have no row with it as both district and source."
    if not Plan.all(instance).active.all():
        yield "not all measures can be in force together, because of `excludes` or because their effects exceed 0.5."
