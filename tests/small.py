"""Small random instances, and their optimum by full enumeration in plain NumPy."""

from itertools import product

import numpy as np
import pandas as pd

from lockdown_opt import InputError, Instance, Plan
from lockdown_opt.problem.score import evaluate

EPIDEMICS = (
    "plain",
    "cap",
    "no_tail",
    "one_district",
    "no_infection",
    "short_interval",
    "high_attack",
    "cheap_infections",
    "effects_sum_to_half",
    "effects_above_half",
    "recovery_one",
    "disconnected",
    "no_susceptibles",
)
RULES = (
    "min_on",
    "min_off",
    "max_switches",
    "max_days",
    "fixed",
    "requires",
    "excludes",
    "groups",
    "in_force",
)
LIMITS = (
    "capacity",
    "pool",
    "incidence",
    "total_deaths",
    "budget",
    "cover_tail",
    "end_prevalence",
    "end_cost",
)
VARIATIONS = ("season", "wearing_effects", "adherence", "vaccination", "scenarios", "cost_table")
STRUCTURES = ("ages", "latent", "onset_one", "closed_setting", "empty_group", "imported", "per_death", "stay")
FEATURES = EPIDEMICS + RULES + LIMITS + VARIATIONS + (*STRUCTURES, "quota")


def random_instance(seed, *features):
    """An instance with at most 12 binary decisions. Limits are set so that they tend to bind."""
    assert set(features) <= set(FEATURES)
    rng = np.random.default_rng([seed, *map(FEATURES.index, features)])
    for _ in range(100):
        try:
            return _with_limits(_draw(rng, set(features)), rng, set(features))
        except InputError:  # the drawn rules contradict each other, or S would turn negative
            continue
    raise AssertionError("no valid instance was drawn")


def mixed_features(seed):
    rng = np.random.default_rng(seed)
    return [str(feature) for feature in rng.choice(FEATURES, rng.integers(2, 6), replace=False)]


def _draw(rng, features):
    shapes = [(2, 2, 3), (3, 2, 2), (2, 1, 5), (3, 1, 4), (2, 3, 2)]
    if features & {"min_on", "min_off", "max_switches", "max_days", "in_force"}:
        shapes = [(2, 2, 3), (2, 1, 6), (1, 2, 6)]
    if features & {"requires", "excludes", "effects_above_half", "wearing_effects"}:
        shapes = [(2, 2, 3), (3, 2, 2), (2, 3, 2)]
    if "one_district" in features:
        shapes = [(1, 2, 5), (1, 3, 3)]
    size, kinds, periods = shapes[rng.integers(len(shapes))]
    interval = int(rng.integers(2 if "short_interval" in features else 1, 4))
    planned = periods * interval - ("short_interval" in features)
    total = planned + (0 if "no_tail" in features else int(rng.integers(1, 5)))

    ids, names = [f"0{i}" for i in range(size)], [f"m{k}" for k in range(kinds)]
    rates = rng.random((size, size)) * (rng.random((size, size)) < 0.8) * 0.5 + np.diag(rng.uniform(0.3, 1, size))
    if "disconnected" in features:
        rates[0, 1:] = rates[1:, 0] = 0
    rates *= rng.uniform(*((0.8, 1) if "high_attack" in features else (0.25, 0.8))) / rates.sum(axis=1).max()
    infected = 10 ** rng.uniform(*((-1.3, -0.5) if "high_attack" in features else (-3, -1.3)), size)
    infected[1:] *= rng.random(size - 1) < 0.7
    infected *= "no_infection" not in features
    susceptible = (1 - infected) * rng.uniform(0.8, 1, size)
    susceptible[-1] *= "no_susceptibles" not in features
    effects = rng.uniform(0.3, 1, kinds)
    effects *= rng.uniform(0.2, 0.45) / effects.sum()
    if features & {"effects_sum_to_half", "effects_above_half"}:
        effects *= (0.5 if "effects_sum_to_half" in features else 0.62) / effects.sum()
    measures = [
        {"name": name, "effect": min(effect, 0.5), "cost_per_person": effect * rng.uniform(2, 8)}
        for name, effect in zip(names, effects, strict=True)
    ]
    cheap = features & {
        "cheap_infections",
        "cap",
        "capacity",
        "pool",
        "incidence",
        "total_deaths",
        "cover_tail",
        "stay",
    }
    parts = {
        "disease": {
            "recovery_rate": 1.0 if "recovery_one" in features else rng.uniform(0.05, 0.4),
            "fatality": 0.02,
        },
        "horizon": {"planned_days": planned, "total_days": total, "decision_interval": interval},
        "costs": {"infected_per_day": rng.uniform(0.3, 3) / (infected.mean() + 0.003) / (8 if cheap else 1)},
        "measures": measures,
        "rules": _rules(rng, features, ids, measures, planned, interval),
        **_variations(rng, features, ids, names, total),
    }
    if "end_cost" in features:
        parts["costs"]["infected_at_end"] = 5 * parts["costs"]["infected_per_day"]
    population = rng.integers(1_000, 9_000, size)
    districts = pd.DataFrame({"id": ids, "population": population, "infected": infected, "susceptible": susceptible})
    contacts = pd.DataFrame(product(ids, ids), columns=["district", "source"]).assign(rate=rates.ravel())
    if features & {"latent", "onset_one"}:
        parts["disease"]["onset_rate"] = 1.0 if "onset_one" in features else rng.uniform(0.2, 0.8)
        districts["exposed"] = np.minimum(infected * rng.random(size), 1 - susceptible - infected)
    if "per_death" in features:
        parts["costs"]["per_death"] = 200 * parts["costs"]["infected_per_day"]
    if features & {"ages", "closed_setting", "empty_group"}:
        parts |= _ages(rng, features, districts, measures)
        districts = districts[["id"]]
    return Instance(districts, contacts, **parts)


def _ages(rng, features, districts, measures):
    """Two groups that meet at home, where they stay, and at work, to which they travel."""
    groups, places = ["0-39", "40+"], ["home", "work"]
    people = districts.rename(columns={"id": "district"}).merge(pd.DataFrame({"age_group": groups}), how="cross")
    people["population"] = (people["population"] * rng.uniform(0.2, 0.8, len(people))).round()
    people["infected"] *= rng.uniform(0.2, 1, len(people))
    if "empty_group" in features:
        people.loc[1, ["population", "infected"]] = 0
    contacts = pd.DataFrame(product(places, groups, groups), columns=["setting", "age_group", "source_age_group"])
    contacts["weight"] = rng.uniform(0.1, 0.45, len(contacts)) * (rng.random(len(contacts)) < 0.9)
    for measure in measures[1:]:
        measure["effect"] = {place: measure["effect"] * rng.choice([0.3, 1]) for place in places}
    if len(measures) > 1 and rng.random() < 0.6:
        measures[-1]["age_groups"] = groups[1:]
    if "closed_setting" in features:
        for measure in measures:
            measure["effect"] = {"home": 0.3 / len(measures), "work": 0.5 / len(measures)}
            measure.pop("age_groups", None)
    return {
        "ages": {"local_settings": ["home"]},
        "age_groups": pd.DataFrame({"age_group": groups, "fatality": [0.002, None], "bed_share": [0.02, 0.2]}),
        "age_population": people,
        "age_contacts": contacts,
    }


def _rules(rng, features, ids, measures, planned, interval):
    rules, name = {}, measures[rng.integers(len(measures))]["name"]
    if features & {"min_on", "in_force"}:
        rules["min_on_days"] = int(rng.integers(interval + 1, 3 * interval + 1))
    if features & {"min_off", "in_force"}:
        rules["min_off_days"] = int(rng.integers(interval + 1, 3 * interval + 1))
    if "max_switches" in features:
        rules["max_switches"] = int(rng.integers(1, 3))
    if "max_days" in features:
        measures[0]["max_days"] = int(rng.integers(1, planned))
    if "fixed" in features:
        day = int(rng.integers(1, planned + 1))
        rules["fixed"] = [
            {
                "measure": name,
                "districts": ids[:1],
                "first_day": day,
                "last_day": day,
                "active": rng.random() < 0.5,
            }
        ]
    if "requires" in features:
        measures[0]["requires"] = ["m1"]
    if "excludes" in features:
        measures[-1]["excludes"] = ["m0"]
    if "groups" in features:
        rules["groups"] = [{"name": "state", "districts": ids[:2]}]
    if "in_force" in features:
        past = {"active": rng.random() < 0.6, "days": 1, "switches_used": 1, "days_used": 1}
        rules["in_force"] = [{"measure": name, "districts": ids[-1:], **past}]
    if "quota" in features:
        rules["quotas"] = [{"measure": name, "share": rng.uniform(0.2, 0.9)}]
    return rules


def _variations(rng, features, ids, names, total):
    def table(key, keys, value, low, high):
        rows = pd.DataFrame(product(range(1, total + 1), keys), columns=["day", key])
        return rows.assign(**{value: rng.uniform(low, high, len(rows))})

    parts = {}
    if "season" in features:
        parts["transmission"] = table("all", [0], "factor", 0.5, 1.2).drop(columns="all")
    if "wearing_effects" in features:
        parts["effects"] = table("measure", names, "factor", 0.4, 1.1)
    if "adherence" in features:
        parts["adherence"] = table("district", ids, "factor", 0.4, 1)
    if "vaccination" in features:
        parts["vaccinations"] = table("district", ids, "people", 0, 150)
    if "imported" in features:
        parts["imported"] = table("district", ids, "people", 0, 20)
    if "cost_table" in features:
        parts["measure_costs"] = pd.DataFrame({"district": ids, "measure": "m0", "cost_per_day": rng.uniform(0, 9e3)})
    if "scenarios" in features:
        parts["scenarios"] = [
            {"name": "mild", "weight": 2, "transmission": 0.8, "effects": 1.05},
            {"name": "severe", "transmission": 1.15, "measure_effects": {"m0": 0.7}, "infected": 1.5},
        ]
    return parts


def _with_limits(instance, rng, features):
    """Put each limit between what no measures and all measures give."""
    ends = [evaluate(instance, plan) for plan in (Plan.all(instance), Plan.none(instance))]
    planned, people = instance.horizon.planned_days, instance.population
    last = instance.horizon.total_days + 1 if "cover_tail" in features else planned

    def between(quantity):
        strict, loose = (float(np.max(quantity(end))) for end in ends)
        return strict + rng.uniform(0.05, 0.7) * max(0, loose - strict)

    limits = {"cover_tail": "cover_tail" in features, "capacity": []}
    if features & {"cap", "cover_tail"}:
        limits["deaths_per_day"] = between(lambda end: end.dying[:, :last].sum(axis=(2, 3)))
    if "total_deaths" in features:
        limits["total_deaths"] = between(lambda end: end.dying.sum(axis=(1, 2, 3)))
    if "end_prevalence" in features:
        limits["end_prevalence"] = between(lambda end: (end.exposed + end.infected)[:, -1] @ people / people.sum())
    if "capacity" in features:
        beds = between(lambda end: 0.1 * 1e5 * end.infected[:, 1 : last + 1])
        limits["capacity"].append({"share": 0.1, "beds_per_100k": beds})
    if "pool" in features:
        beds = between(lambda end: 0.02 * end.infected[:, 1 : last + 1, :2] @ people[:2])
        pool = {"name": "ICU", "share": 0.02, "beds": beds, "districts": instance.ids[:2], "pooled": True}
        limits["capacity"].append(pool)
    if "stay" in features:
        ward = {"share": "bed_share" if instance.has_ages else 0.1, "stay_days": rng.uniform(1, 6), "pooled": True}
        unlimited = instance.replace(limits={"capacity": [{**ward, "beds": 0}]}).limit_rows
        ward["beds"] = between(lambda end: unlimited.daily_values(end.states)[:, 1 : last + 1])
        limits["capacity"].append(ward)
    if "incidence" in features:
        limits["incidence"] = between(lambda end: 1e5 * _weekly(end.new)[:, : last + 1])
    if "budget" in features:
        limits["budget"] = rng.uniform(0.1, 0.6) * ends[0].measure_cost
    return instance.replace(limits=limits)


def _weekly(new):
    return np.stack([new[:, max(0, day - 6) : day + 1].sum(axis=1) for day in range(new.shape[1])], axis=1)


def plain_states(instance, scenario, measures_on):
    """Each day's S, E, I and X as (..., 4, groups, districts), by the manual's equations and without the engine.

    `measures_on(step)` is (..., districts, measures).
    """
    ages, course, disease = instance.ages, instance.course, instance.disease
    rates = instance.contact_matrix.toarray()
    susceptible, exposed, infected = course.start[scenario]
    yield np.array([susceptible, exposed, infected, 0 * infected])
    for t in range(instance.horizon.total_days):
        applied = measures_on(t) * course.strength[scenario, t] * course.adherence[t][:, None]
        force = 0
        for setting, weights in enumerate(ages.contacts):
            h = 0.5 - (applied @ ages.effect[:, setting]).swapaxes(-1, -2)
            spread = np.diag(rates.sum(axis=1)) if ages.local[setting] else rates.T
            force = force + h * (weights @ infected @ spread) + weights @ (h * infected) @ spread
        new = susceptible * (course.transmission[scenario, t] * force + course.imported[t])
        onset = new if disease.onset_rate is None else disease.onset_rate * exposed
        exposed, infected = exposed + (new - onset), (1 - disease.recovery_rate) * infected + onset
        susceptible = (1 - course.protected[t]) * (susceptible - new)
        yield np.stack(np.broadcast_arrays(susceptible, exposed, infected, new), axis=-3)


def enumerate_optimum(instance, rows=None):
    """The cheapest feasible plan among all schedules and a grid of tails, as an Outcome, or None.

    The grid makes its cost an upper bound on the optimum, and exact when there is no tail. Costs
    come from this file's own simulation; candidates are then checked in order of cost. `rows` is
    (A, b) for further constraints A (y, z) ≤ b, with y by unit, period and measure.
    """
    ages, costs, horizon, book = instance.ages, instance.costs, instance.horizon, instance.rule_book
    shape = (book.unit_count, len(instance.period_days), len(instance.measures))
    decisions = np.array(list(product((0.0, 1.0), repeat=int(np.prod(shape))))).reshape(-1, *shape)
    active = decisions[:, book.unit_of][:, :, instance.period_of_day]  # (plans, districts, days, measures)
    steps = {1: 21, 2: 6}.get(shape[2], 3) if instance.tail_days else 1
    tails = np.array(list(product(np.linspace(0, 1, steps), repeat=shape[2])))
    on_tail, limits = book.tail_rows()
    tails = tails[(tails @ on_tail.T <= limits).all(axis=1)]

    tail_cost = instance.tail_days * tails @ instance.measure_cost.sum(axis=0)
    cost = np.einsum("pidl,il->p", active, instance.measure_cost)[:, None] + tail_cost
    broken = np.zeros(cost.shape, bool)
    own = (instance.decision_rows.matrix.toarray(), instance.decision_rows.limit)
    for matrix, limits in [own, rows] if rows else [own]:
        on_days = decisions.reshape(len(decisions), -1) @ matrix[:, : -shape[2]].T
        broken |= (on_days[:, None] + tails @ matrix[:, -shape[2] :].T > limits + 1e-11 * (1 + abs(limits))).any(axis=2)

    def measures_on(step):
        return active[:, None, :, step] if step < horizon.planned_days else tails[None, :, None]

    per_day = (ages.infected_per_day + costs.per_death * instance.disease.recovery_rate * ages.fatality)[:, None]
    limit_rows = instance.limit_rows
    by_day = np.split(limit_rows.matrix.toarray(), horizon.total_days + 1, axis=1)
    for s, probability in enumerate(instance.course.probability):
        values = limit_rows.filters.offset[s, limit_rows.day, limit_rows.series_of_row]
        for day, states in enumerate(plain_states(instance, s, measures_on)):
            cost += probability * (day > 0) * np.tensordot(states[..., 2, :, :], per_day * ages.people)
            values = values + states.reshape(*states.shape[:-3], -1) @ by_day[day].T
        cost += probability * costs.infected_at_end * np.tensordot(states[..., 1:3, :, :].sum(axis=-3), ages.people)
        broken |= (values > limit_rows.limit * (1 + 1e-9)).any(axis=-1)

    cost[broken] = np.inf
    best_tail = cost.argmin(axis=1)
    for candidate in np.argsort(cost.min(axis=1)):
        if broken[candidate].all():
            break
        plan = Plan.from_periods(instance, decisions[candidate], tails[best_tail[candidate]])
        if not book.violations(plan) and (outcome := evaluate(instance, plan)).feasible:
            assert np.isclose(outcome.objective, cost[candidate].min(), rtol=1e-9, atol=1e-9)
            return outcome
    return None
