"""The page's tables of the plan, its limits and its costs, as text."""

import re
from dataclasses import dataclass
from unicodedata import combining, normalize

import numpy as np

from lockdown_opt.outlook.ranges import ResultRange
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.result import Outcome
from lockdown_opt.report import burden, words
from lockdown_opt.report.cautions import real_violations
from lockdown_opt.report.comparison import POLICIES, LimitView, cost_after_the_end, has_limits
from lockdown_opt.report.steps import spans

_MOST_SPANS = 6  # in one cell
_MOST_COLUMNS = 6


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
    instance = outcomes["none"].instance
    rows = []
    for policy, outcome in outcomes.items():
        afterwards = cost_after_the_end(outcome)
        costs = {
            "Measures": outcome.measure_cost,
            "Infections": outcome.infection_cost - afterwards,
            **({"Infected at the end": afterwards} if instance.costs.infected_at_end else {}),
            "Total cost": outcome.objective,
        }
        amounts = [words.money(cost, instance) for cost in costs.values()]
        rows.append([POLICIES[policy], *amounts, words.number(outcome.deaths), status(not real_violations(outcome))])
    table = Table(["Policy", *costs, "Deaths", "Limits and rules"], rows, range(1, len(costs) + 2))
    all_kept = not any(map(real_violations, outcomes.values()))
    return table.without_last_column(all_kept and not has_limits(instance))


def burden_table(outcomes: dict[str, Outcome]) -> Table | None:
    """Deaths by age group and the most beds in use, if the instance has either."""
    compared = list(outcomes.values())
    figures = [(f"Deaths aged {group}", deaths) for group, deaths in burden.deaths_by_age(compared)]
    rows = [[label, *map(words.number, values)] for label, values in (*figures, *burden.most_beds(compared))]
    return Table(["", *(POLICIES[policy] for policy in outcomes)], rows, range(1, 4)) if rows else None


def scenario_table(instance: Instance, found: ResultRange) -> Table:
    """What each scenario assumes, and what the plan gives in it."""
    all_weights = sum(scenario.weight for scenario in found.scenarios)
    rows = [
        [
            scenario.name,
            words.percent(scenario.weight / all_weights),
            f"× {scenario.transmission:.3g}",
            "\n".join([f"× {scenario.effects:.3g}", *(f"{k} × {v:.3g}" for k, v in scenario.measure_effects.items())]),
            f"× {scenario.infected:.3g}",
            words.number(found.deaths[position]),
            words.money(found.objectives[position], instance),
            status(not found.broken[position]),
        ]
        for position, scenario in enumerate(found.scenarios)
    ]
    rows = [rows[position] for position in np.argsort(-found.deaths, kind="stable")]
    headers = ["Scenario", "Weight", "Transmission", "Effects", "Infected at start", "Deaths", "Total cost", "Limits"]
    return Table(headers, rows, range(1, 7)).without_last_column(not has_limits(instance))
