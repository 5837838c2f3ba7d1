"""The page's tables of the plan, its limits and its costs, as text."""

import re
from dataclasses import dataclass
from unicodedata import combining, normalize

import numpy as np

from lockdown_opt.problem.result import Outcome
from lockdown_opt.report import words
from lockdown_opt.report.comparison import POLICIES, LimitView, has_limits
from lockdown_opt.report.opening import spans

_MOST_SPANS = 6  # in one cell
_MOST_COLUMNS = 4


@dataclass(frozen=True)
class Table:
    """The first cell of a row heads it. `numeric` are the positions of the columns that align right."""

    headers: list[str]
    rows: list[list[str]]
    numeric: range = range(0)

    def without_last_column(self, needless: bool) -> "Table":
        return Table(self.headers[:-1], [row[:-1] for row in self.rows], self.numeric) if needless else self


def status(kept: bool) -> str:
    return "✓\N{NO-BREAK SPACE}kept" if kept else "✗\N{NO-BREAK SPACE}broken"


def district_table(outcome: Outcome) -> Table:
    """Each district's runs, in the order of the names: a column for each measure or, if they are many, a line."""
    instance, calendar, active = outcome.instance, words.Calendar.of(outcome.instance), outcome.plan.active
    measures = [words.capital(name) for name in words.measure_words(instance)]
    rows = []
    for district in sorted(range(len(instance.ids)), key=lambda position: _alphabetical(instance.names[position])):
        cells = []
        for measure in range(len(measures)):
            runs = spans(active[:, district, measure])
            texts = [calendar.span(*run) for run in runs]
            if len(runs) > _MOST_SPANS:
                texts = [f"{active[:, district, measure].sum()} days in {len(runs)} runs"]
            cells.append(texts)
        if len(measures) > _MOST_COLUMNS:
            cells = [[f"{name}: {', '.join(texts)}" for name, texts in zip(measures, cells, strict=True) if texts]]
        name, key = instance.names[district], instance.ids[district]
        rows.append([name if name == key else f"{name} ({key})", *("\n".join(texts) or "none" for texts in cells)])
    return Table(["District", *(measures if len(measures) <= _MOST_COLUMNS else ["Measures"])], rows)


def _alphabetical(name: str) -> str:
    """Düren stands with Du, and District 9 before District 10."""
    letters = "".join(letter for letter in normalize("NFD", name.casefold()) if not combining(letter))
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), letters)


def limit_table(outcome: Outcome, views: list[LimitView]) -> Table:
    calendar, broken = words.Calendar.of(outcome.instance), {violation.key for violation in outcome.violations}
    rows = []
    for view in views:
        value, limit, day, place = view.worst("plan")
        when = calendar.day(day) + (place and f", {place}")
        rows.append([view.title, *words.apart(value, limit), when, status(view.key not in broken)])
    return Table(["Limit", "Plan at worst", "Allowed", "When and where", "Status"], rows, range(1, 3))


def cost_table(outcomes: dict[str, Outcome]) -> Table:
    rows = [
        [
            POLICIES[policy],
            *map(words.amount, (outcome.measure_cost, outcome.infection_cost, outcome.objective)),
            words.number(outcome.deaths),
            status(outcome.feasible),
        ]
        for policy, outcome in outcomes.items()
    ]
    headers = ["Policy", "Measures", "Infections", "Total cost", "Deaths", "Limits and rules"]
    all_kept = all(outcome.feasible for outcome in outcomes.values())
    return Table(headers, rows, range(1, 5)).without_last_column(all_kept and not has_limits(outcomes["none"].instance))


def scenario_table(outcome: Outcome) -> Table:
    """What each scenario assumes, and what the plan gives in it."""
    instance = outcome.instance
    infected = outcome.infected @ instance.population
    deaths = instance.disease.fatality * instance.disease.recovery_rate * infected.sum(axis=1)
    rows = [
        [
            scenario.name,
            words.percent(instance.course.probability[position]),
            f"× {scenario.transmission:.3g}",
            "\n".join([f"× {scenario.effects:.3g}", *(f"{k} × {v:.3g}" for k, v in scenario.measure_effects.items())]),
            f"× {scenario.infected:.3g}",
            words.number(deaths[position]),
            words.amount(outcome.measure_cost + outcome.infection_costs[position]),
        ]
        for position, scenario in enumerate(instance.scenarios)
    ]
    rows = [rows[position] for position in np.argsort(-deaths, kind="stable")]
    headers = ["Scenario", "Weight", "Transmission", "Effects", "Infected at start", "Deaths", "Total cost"]
    return Table(headers, rows, range(1, 7))
