"""Scenarios and contact rates under which the equations lose their meaning."""

import numpy as np

from lockdown_opt.epidemic.engine import SUSCEPTIBLE, blank_intensity, compile_engine
from lockdown_opt.epidemic.step import Path, simulate_path
from lockdown_opt.problem.errors import listing
from lockdown_opt.problem.statement import Statement
from lockdown_opt.problem.tables import ROUNDING


def impossible_epidemics(statement: Statement) -> list[str]:
    found = []
    carriers = statement.course.start[:, 1:].sum(axis=1)
    path = _unmitigated(statement)
    for number, scenario in enumerate(statement.scenarios):
        crowded = (carriers[number] > 1 + ROUNDING).any(axis=0)
        if crowded.any():
            found.append(
                f"scenarios[{number + 1}].infected: {scenario.infected:g} puts the infected above the "
                f"population in {listing(np.array(statement.ids)[crowded])}; lower it"
            )
        elif path is not None:
            force = np.where(path.states[number, :-1, SUSCEPTIBLE] > 0, path.force[number], 0).max(axis=1)
            for day in np.flatnonzero((force > 1).any(axis=1))[:1]:
                where = f" in scenario '{scenario.name}'" if statement.settings.scenarios else ""
                found.append(
                    f"contacts: without measures{where}, the force of infection Σ_j b_ij I_j in district "
                    f"{statement.ids[force[day].argmax()]} reaches {force[day].max():.3g} on day {day + 1}. Above 1, "
                    "more people are infected than are susceptible, and S turns negative; lower that district's "
                    "rates (they are per day)" + ", or its imported infections" * bool(statement.course.imported.any())
                )
    return found


def _unmitigated(statement: Statement) -> Path | None:
    """The epidemic without measures, or None if the force stays below 1 even with everyone infected."""
    course = statement.course
    contacts = statement.contact_matrix.sum(axis=1).max() * statement.ages.contacts.sum(axis=(0, 2)).max()
    if contacts * course.transmission.max() + course.imported.max() <= 1:
        return None
    engine = compile_engine(statement)
    return simulate_path(engine, blank_intensity(engine))
