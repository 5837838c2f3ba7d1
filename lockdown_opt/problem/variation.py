"""What differs between days and between scenarios, as dense arrays."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lockdown_opt.problem.arrays import Floats, frozen
from lockdown_opt.problem.errors import listing
from lockdown_opt.problem.tables import ROUNDING

if TYPE_CHECKING:
    from lockdown_opt.problem.instance import Instance


@dataclass(frozen=True)
class Course:
    """Inputs of the dynamics. Row t of a daily array acts on the step from day t to day t + 1.

    h_i = 1/2 − adherence_i Σ_l effect_l y_il
    X_i = transmission · S_i Σ_j b_ij (h_i + h_j) I_j
    I_i ← (1 − γ) I_i + X_i,    S_i ← (1 − immunised_i) (S_i − X_i)
    """

    probability: Floats  # (scenarios,)
    susceptible: Floats  # (scenarios, districts), on day 0
    infected: Floats  # (scenarios, districts), on day 0
    transmission: Floats  # (scenarios, T2)
    effect: Floats  # (scenarios, T2, measures)
    adherence: Floats  # (T2, districts)
    immunised: Floats  # (T2, districts): the share of the susceptible that a vaccine protects that day


def course(instance: Instance) -> Course:
    tables, days, scenarios = instance.tables, instance.horizon.total_days, instance.scenarios
    weights = np.array([scenario.weight for scenario in scenarios])
    unreported = np.array([[scenario.infected] for scenario in scenarios])
    susceptible, infected = tables["districts"][["susceptible", "infected"]].to_numpy().T
    effect = np.array(
        [[m.effect * s.effects * s.measure_effects.get(m.name, 1.0) for m in instance.measures] for s in scenarios]
    )
    season = _held(tables.get("transmission"), days, "factor", 1.0)[:, 0]
    wear = _held(tables.get("effects"), days, "factor", 1.0, "measure", instance.measure_names)
    people = _held(tables.get("vaccinations"), days, "people", 0.0, "district", instance.ids)
    # Doses go to those not yet vaccinated, whatever their state, so S can never turn negative.
    waiting = instance.population - (np.cumsum(people, axis=0) - people)
    return Course(
        probability=frozen(weights / weights.sum()),
        susceptible=frozen(np.maximum(0, susceptible - (unreported - 1) * (1 - susceptible))),
        infected=frozen(unreported * infected),
        transmission=frozen(np.outer([scenario.transmission for scenario in scenarios], season)),
        effect=frozen(effect[:, None, :] * wear),
        adherence=frozen(_held(tables.get("adherence"), days, "factor", 1.0, "district", instance.ids)),
        immunised=frozen(people / np.maximum(waiting, np.maximum(people, 1e-300))),
    )


def _held(
    table: pd.DataFrame | None,
    days: int,
    value: str,
    default: float,
    key: str = "",
    keys: tuple[str, ...] = ("",),
) -> Floats:
    """(days 1..T2, keys), where each row of the table holds from its day until the next one."""
    values = np.full((days + 1, len(keys)), np.nan)
    if table is not None:
        table = table[table["day"] <= days]
        values[table["day"].to_numpy(int), pd.Index(keys).get_indexer(table[key]) if key else 0] = table[value]
    return pd.DataFrame(values).ffill().fillna(default).to_numpy()[1:]


def problems(instance: Instance) -> list[str]:
    """Scenarios and contact rates under which the equations lose their meaning."""
    found = []
    for number, scenario in enumerate(instance.scenarios):
        crowded = instance.course.infected[number] > 1 + ROUNDING
        if crowded.any():
            found.append(
                f"scenarios[{number + 1}].infected: {scenario.infected:g} puts the infected above the "
                f"population in {listing(np.array(instance.ids)[crowded])}; lower it"
            )
        elif overrun := _first_overrun(instance, number):
            day, district, force = overrun
            where = f" in scenario '{scenario.name}'" if instance.settings.scenarios else ""
            found.append(
                f"contacts: without measures{where}, the force of infection Σ_j b_ij I_j in district "
                f"{instance.ids[district]} reaches {force:.3g} on day {day}. Above 1, more people are infected "
                "than are susceptible, and S turns negative; lower that district's rates (they are per day)"
            )
    return found


def _first_overrun(instance: Instance, scenario: int) -> tuple[int, int, float] | None:
    """A row sum above 1 is harmless unless enough people are infected at once, so look for that day."""
    course, matrix = instance.course, instance.contact_matrix
    if matrix.sum(axis=1).max() * course.transmission[scenario].max() <= 1:
        return None
    susceptible, infected = course.susceptible[scenario], course.infected[scenario]
    for day, transmission in enumerate(course.transmission[scenario]):
        force = transmission * (matrix @ infected) * (susceptible > 0)
        if force.max() > 1:
            return day + 1, int(force.argmax()), float(force.max())
        infected = (1 - instance.disease.recovery_rate) * infected + susceptible * force
        susceptible = susceptible * (1 - force) * (1 - course.immunised[day])
    return None
