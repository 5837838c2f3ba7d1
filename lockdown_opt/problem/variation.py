"""What differs between days and between scenarios, as dense arrays."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lockdown_opt.problem.ages import AgeStructure
from lockdown_opt.problem.arrays import Floats, frozen
from lockdown_opt.problem.settings import Scenario, Settings


@dataclass(frozen=True)
class Course:
    """Inputs of the dynamics. Row t of a daily array acts on the step from day t to day t + 1.

    The properties are totals by district, for models and pages that know no age groups.
    """

    ages: AgeStructure
    probability: Floats  # (scenarios,)
    unreported: Floats  # (scenarios,): a factor on everyone who is or was infected on day 0
    transmission: Floats  # τ: (scenarios, T2)
    strength: Floats  # (scenarios, T2, measures): a factor on each effect
    adherence: Floats  # (T2, districts): a factor on all effects
    imported: Floats  # (T2, districts): a force of infection from outside the network
    protected: Floats  # (T2, groups, districts): the share of the susceptible that a vaccine protects

    @property
    def start(self) -> Floats:
        """S, E and I on day 0: (scenarios, 3, groups, districts)."""
        ages = self.ages
        factor = self.unreported[:, None, None]
        susceptible = np.maximum(0, ages.susceptible - (factor - 1) * (1 - ages.susceptible))
        return np.stack([susceptible, factor * ages.exposed, factor * ages.infected], axis=1)

    @property
    def susceptible(self) -> Floats:
        """(scenarios, districts), on day 0."""
        return frozen(self.ages.by_district(self.start[:, 0]))

    @property
    def infected(self) -> Floats:
        """(scenarios, districts), on day 0."""
        return frozen(self.ages.by_district(self.start[:, 2]))

    @property
    def effect(self) -> Floats:
        """(scenarios, T2, measures)."""
        return self.strength * self.ages.overall_effect

    @property
    def immunised(self) -> Floats:
        """(T2, districts)."""
        return self.ages.by_district(self.protected)


def course(
    settings: Settings, tables: Mapping[str, pd.DataFrame], ages: AgeStructure, scenarios: tuple[Scenario, ...]
) -> Course:
    days = settings.horizon.total_days
    districts = pd.Index(tables["districts"]["id"], name="district")
    measures = pd.Index([measure.name for measure in settings.measures], name="measure")
    weights = np.array([scenario.weight for scenario in scenarios])
    strength = np.array([[s.effects * s.measure_effects.get(name, 1.0) for name in measures] for s in scenarios])
    season = _held(tables.get("transmission"), days, "factor", 1.0)[:, 0]
    wear = _held(tables.get("effects"), days, "factor", 1.0, measures)
    arrivals = _held(tables.get("imported"), days, "people", 0.0, districts)
    doses = _doses(tables.get("vaccinations"), days, ages, districts)
    # Doses go to those not yet vaccinated, whatever their state, so S can never turn negative.
    waiting = ages.people - (np.cumsum(doses, axis=0) - doses)
    return Course(
        ages=ages,
        probability=frozen(weights / weights.sum()),
        unreported=frozen([scenario.infected for scenario in scenarios]),
        transmission=frozen(np.outer([scenario.transmission for scenario in scenarios], season)),
        strength=frozen(strength[:, None, :] * wear),
        adherence=frozen(_held(tables.get("adherence"), days, "factor", 1.0, districts)),
        imported=frozen(arrivals / ages.people.sum(axis=0)),
        protected=frozen(doses / np.maximum(waiting, np.maximum(doses, 1e-300))),
    )


def _doses(table: pd.DataFrame | None, days: int, ages: AgeStructure, districts: pd.Index) -> Floats:
    """People protected: (T2, groups, districts). A row without an age group is shared out by population."""
    if table is None:
        return np.zeros((days, *ages.people.shape))
    named = table["age_group"] if "age_group" in table else pd.Series("", table.index)
    doses = []
    for group, shares in zip(ages.groups, ages.share, strict=True):
        share = np.where(named == "", shares[districts.get_indexer(table["district"])], 1.0)
        rows = table.assign(people=table["people"] * share)[named.isin(["", group])]
        doses.append(_held(rows.drop_duplicates(["day", "district"], keep="last"), days, "people", 0.0, districts))
    return np.stack(doses, axis=1)


def _held(table: pd.DataFrame | None, days: int, value: str, default: float, keys: pd.Index | None = None) -> Floats:
    """(days 1..T2, keys), where each row of the table holds from its day until the next one."""
    width = 1 if keys is None else len(keys)
    if table is None:
        return np.full((days, width), default)
    values = np.full((days + 1, width), np.nan)
    table = table[table["day"] <= days]
    values[table["day"].to_numpy(int), 0 if keys is None else keys.get_indexer(table[keys.name])] = table[value]
    return pd.DataFrame(values).ffill().fillna(default).to_numpy()[1:]
