"""Everything that the figures rest on, and what the model cannot tell."""

from collections.abc import Iterator

import numpy as np

from lockdown_opt.epidemic.reproduction import basic_reproduction
from lockdown_opt.networks.account import account_lines, account_sentences
from lockdown_opt.problem.errors import counted
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.settings import Capacity, Quota, RunRules
from lockdown_opt.report import words
from lockdown_opt.report.tables import Table

_VARYING = {
    "transmission": "transmission",
    "effects": "the effects of measures",
    "adherence": "adherence to measures",
    "vaccinations": "vaccinations",
    "imported": "infections from outside",
}


def facts(instance: Instance) -> Iterator[tuple[str, list[str]]]:
    """Each topic, with its sentences."""
    calendar, horizon = words.Calendar.of(instance), instance.horizon
    table, people = instance.districts, instance.population
    infected = (table["infected"] + instance.ages.by_district(instance.ages.exposed)) @ people
    immune = max(0.0, (1 - table["susceptible"]) @ people - infected)
    start = f"On {calendar.day(0)}, {words.number(infected)} are infected and {words.number(round(immune))} immune."
    yield "People", [f"{words.number(people.sum())} in {counted(len(people), 'district')}.", start]

    yield "Disease", list(_disease(instance))
    every = "every day" if horizon.decision_interval == 1 else f"every {horizon.decision_interval} days"
    period = [f"The schedule runs {calendar.during(1, horizon.planned_days)}, and may change {every}."]
    if horizon.total_days > horizon.planned_days:
        period.append(
            f"In the tail, {calendar.during(horizon.planned_days + 1, horizon.total_days)}, each measure applies at "
            "one share of its strength and cost in all districts."
        )
    yield "Period", period
    currency = f"All costs are in {instance.costs.currency or 'the currency of these prices'}."
    yield "Prices", [*prices(instance), *["These prices are placeholders."] * instance.costs.placeholder, currency]
    yield "Limits", list(limit_sentences(instance)) or ["None."]
    yield "Rules", list(_rules(instance)) or ["None: each district decides on each measure by itself."]
    if varying := [text for kind, text in _VARYING.items() if kind in instance.tables]:
        yield "Over time", [f"Tables give {words.joined(varying)} by day."]
    if data := [*account_lines(instance), *account_sentences(instance)]:
        yield "Data", data


def prices(instance: Instance) -> Iterator[str]:
    costs, per_day = instance.costs, instance.ages.infected_per_day
    span = " to ".join(dict.fromkeys(words.money(price, instance) for price in (per_day.min(), per_day.max())))
    yield f"Each infected person costs {span} a day{', by age' * bool(np.ptp(per_day))}."
    if costs.per_death:
        yield f"Each death costs {words.money(costs.per_death, instance)}."
    if costs.infected_at_end:
        price = words.money(costs.infected_at_end, instance)
        yield f"Each person still infected at the end costs {price} more, which stands for all that follows."


def blind_spots(instance: Instance) -> list[tuple[str, str]]:
    """What this instance's model cannot tell."""
    alike = "Everyone in a district is alike. There are no ages, households or care homes"
    if instance.has_ages:
        alike = "Everyone in a district's age group is alike. There are no households or care homes"
    absent = ["no incubation time"] * (instance.disease.onset_rate is None) + ["no loss of immunity"]
    absent += ["no infection from outside"] * ("imported" not in instance.tables)
    return [
        (
            "What will happen.",
            "The curves are what the equations give for these inputs, not a forecast. The effects of measures and "
            "the number of unreported cases are uncertain, and small errors in transmission grow quickly.",
        ),
        (
            "What a life or a school day is worth.",
            "The prices are inputs, and other prices give another plan. "
            + "A death has no price of its own. " * (not instance.costs.per_death)
            + "Harm to education, mental health and rights counts only as far as it is in the cost of a measure.",
        ),
        (
            "Who bears the burden.",
            f"{alike}, and nothing makes the plan fair between districts. Whether it is lawful and can be "
            "enforced is not examined.",
        ),
        (
            "How people respond.",
            "Measures act at once and with the stated effect. Nobody grows careful unasked, tires of the rules "
            "beyond what the inputs say, or crosses a border to avoid them.",
        ),
        (
            "Delay and chance.",
            f"There is {words.joined(absent)}. Deaths come with no delay in hospital. Small outbreaks never die "
            "out by luck.",
        ),
        (
            "What comes afterwards.",
            "Deaths after the last day are not counted, and infections only if those left at the end have a price.",
        ),
    ]


def _disease(instance: Instance) -> Iterator[str]:
    disease, ages = instance.disease, instance.ages
    if disease.onset_rate is not None:
        yield f"The infected become infectious after {words.number(1 / disease.onset_rate)} days on average."
    fatality = " to ".join(dict.fromkeys(map(words.percent, (ages.fatality.min(), ages.fatality.max()))))
    yield (
        f"An infection lasts {words.number(1 / disease.recovery_rate)} days on average, and {fatality} of "
        f"infections end in death{', by age' * bool(np.ptp(ages.fatality))}."
    )
    r0 = basic_reproduction(instance, np.ones(ages.people.shape))()
    yield f"With no measures and no immunity, one case causes {r0:,.2f} more on average (R0)."
    if instance.has_ages:
        yield f"The age groups {words.joined(ages.groups, 24)} meet in the settings {words.joined(ages.settings, 16)}."


def measure_table(instance: Instance) -> Table:
    rows = []
    for column, (measure, name) in enumerate(zip(instance.measures, words.measure_words(instance), strict=True)):
        rules = list(_run_rules(measure))
        if isinstance(measure.effect, dict):
            rules += [f"{setting}: −{words.percent(2 * effect)}" for setting, effect in measure.effect.items()]
        if measure.age_groups:
            rules.append(f"only for ages {words.joined(measure.age_groups)}")
        rules += [f"only with {other.replace('_', ' ')}" for other in measure.requires]
        rules += [f"never with {other.replace('_', ' ')}" for other in measure.excludes]
        cost = instance.measure_cost[:, column].sum()
        per_person = words.number(cost / instance.population.sum())
        cut = words.percent(2 * instance.ages.overall_effect[instance.measures.index(measure)])
        label = words.capital(name) + " (placeholder)" * measure.placeholder
        rows.append([label, cut, per_person, words.amount(cost), "\n".join(rules)])
    headers = ["Measure", "Cut in contacts, if everywhere", "Cost per person a day", "Cost a day, if everywhere"]
    return Table([*headers, "Own terms"], rows, range(1, 4)).without_last_column(not any(row[-1] for row in rows))


def limit_sentences(instance: Instance) -> Iterator[str]:
    limits = instance.limits
    amounts = (
        (limits.deaths_per_day, "deaths a day"),
        (limits.total_deaths, "deaths in all"),
        (limits.incidence, "new infections per 100,000 in 7 days, in each district"),
        (limits.budget, "spent on measures"),
    )
    yield from (f"At most {words.amount(value)} {what}." for value, what in amounts if value is not None)
    if limits.end_prevalence is not None:
        yield f"At most {words.percent(limits.end_prevalence)} of the population infected on the last day."
    yield from (_capacity(instance, capacity) for capacity in limits.capacity)
    daily = limits.deaths_per_day is not None or limits.incidence is not None or limits.capacity
    if daily and instance.horizon.total_days > instance.horizon.planned_days:
        yield "Daily limits hold in the tail too." if limits.cover_tail else "Daily limits do not hold in the tail."


def _capacity(instance: Instance, capacity: Capacity) -> str:
    if capacity.beds_per_100k is not None:
        beds = f"{words.number(capacity.beds_per_100k)} per 100,000 people"
    else:
        beds = "as listed by district" if capacity.beds is None else words.number(capacity.beds)
    where = ("shared by " if capacity.pooled else "in each of ") + _districts(instance, capacity.districts)
    shares = (
        [capacity.share] if isinstance(capacity.share, float) else instance.age_groups[capacity.share].astype(float)
    )
    share = " to ".join(dict.fromkeys(map(words.percent, (min(shares), max(shares)))))
    stay = f", for {words.number(capacity.stay_days)} days on average" if capacity.stay_days else ""
    return f"{words.capital(capacity.name)} beds: {beds}, {where}; {share} of cases need one{stay}."


def _quota(instance: Instance, quota: Quota) -> str:
    counted_in = f"“{quota.weight}”" if quota.weight else "people"
    where = f" in {_districts(instance, quota.districts)}" * (quota.districts is not None)
    name = words.capital(quota.measure.replace("_", " "))
    return f"{name} covers at most {words.percent(quota.share)} of the {counted_in}{where} on any day."


def _districts(instance: Instance, ids: tuple[str, ...] | None) -> str:
    return "the districts" if ids is None else words.joined((words.place_name(instance, key) for key in ids), 4)


def _run_rules(rules: RunRules) -> Iterator[str]:
    for value, phrase, noun in (
        (rules.min_on_days, "stays on for at least", "day"),
        (rules.min_off_days, "stays off for at least", "day"),
        (rules.max_switches, "is switched at most", "time"),
        (rules.max_days, "is in force on at most", "day"),
    ):
        if value is not None:
            yield f"{phrase} {counted(value, noun)}"


def _rules(instance: Instance, most: int = 6) -> Iterator[str]:
    rules, calendar, planned = instance.rules, words.Calendar.of(instance), instance.horizon.planned_days
    if runs := words.joined(_run_rules(rules)):
        yield f"A measure {runs}."
    if any(measure.requires or measure.excludes or any(_run_rules(measure)) for measure in instance.measures):
        yield "Some measures have rules of their own, which are listed with them."
    if rules.hold_tail and instance.horizon.total_days > planned:
        yield "The measures of the tail must keep infections from rising, as far as they can."
    yield from (_quota(instance, quota) for quota in rules.quotas)
    if rules.group_by:
        yield f"Districts with the same “{rules.group_by}” act together."
    if rules.groups:
        yield f"Districts act together within {words.joined(group.name for group in rules.groups)}."
    for fixed in rules.fixed[:most]:
        when = calendar.during(fixed.first_day, min(fixed.last_day or planned, planned))
        state = "imposed" if fixed.active else "forbidden"
        name = words.capital(fixed.measure.replace("_", " "))
        yield f"{name} is {state} in {_districts(instance, fixed.districts)} {when}."
    if len(rules.fixed) > most:
        yield f"Further fixed decisions: {len(rules.fixed) - most:,}."
    before = instance.rule_book.was_active[instance.rule_book.unit_of].sum(axis=0)
    names = zip(words.measure_words(instance), before.tolist(), strict=True)
    if in_force := [f"{name} in {counted(count, 'district')}" for name, count in names if count]:
        yield f"Already in force on {calendar.day(0)}: {words.joined(in_force)}."
