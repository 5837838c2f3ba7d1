"""Build the German benchmark instances from published tables: python -m benchmarks.germany DATA OUT [NAME...]

DATA has the folders germany and germany-ages, as docs/data.md describes them. germany.toml lists the instances.
"""

import argparse
import tomllib
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import lockdown_opt as lo
from lockdown_opt.files.atomic import csv_text
from lockdown_opt.networks import defaults
from lockdown_opt.networks.age_import import AgeSources
from lockdown_opt.networks.cases import WEEK
from lockdown_opt.networks.folders import save_with
from lockdown_opt.networks.importer import Imported, import_tables
from lockdown_opt.networks.mixing import rounded
from lockdown_opt.networks.raw.hints import Hints

# Day 0 has a rule of its own, simpler than that of `import`, so that the instances outlast changes to the importer.
INFECTIONS_PER_CASE = 3
LATENT_DAYS = 3.5
MARGIN = 1e-6  # for each rounded share, so that they never add up to more than 1
RATE_DIGITS = 5
SHARE_DIGITS = 6
PROTECTED_PER_DOSE = 0.8


def recipes() -> dict[str, dict[str, Any]]:
    found: dict[str, dict[str, Any]] = {}
    for name, entry in tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8")).items():
        found[name] = found.get(entry.pop("like", ""), {}) | entry
    return found


def build(name: str, data: Path) -> tuple[lo.Instance, dict[str, str]]:
    """The instance, and the files that lie beside it."""
    sections = recipes()[name]
    region = sections.pop("region")
    day = sections.pop("day")
    recovery = sections["disease"]["recovery_rate"]
    imported = read_tables(data, region, "ages" in sections)
    contacts = imported.instance.contacts
    scale = sections.pop("r0") * recovery / (defaults.R0 * defaults.RECOVERY_RATE)
    contacts["rate"] = rounded(scale * contacts["rate"].to_numpy(), RATE_DIGITS)
    districts = imported.instance.districts[["id", "name"]]
    files = {}
    if sections.pop("vaccinations", False):
        files["supply.csv"] = csv_text(_supply(data, region, day, sections["horizon"]["total_days"]))
    if "ages" in sections:
        sections |= _age_tables(imported, day, recovery)
    else:
        districts = districts.assign(**_state(imported, day, recovery, sections.pop("infected_factor", 1)))
    return lo.Instance(districts, contacts, name=name, **sections), files


@cache
def read_tables(data: Path, region: str, with_ages: bool) -> Imported:
    """At the importer's default R0 and recovery rate. An empty `region` is the whole country."""
    plain = data / "germany"
    by_age = data / "germany-ages"
    ages = AgeSources(
        population=by_age / "population_by_age.csv",
        contacts=[str(by_age / "contacts_memilio_6.csv")],
        severity=by_age / "severity_by_age.csv",
        cases=by_age / "cases_by_district_age_week.csv",
    )
    return import_tables(
        plain / "districts.csv",
        [plain / "commuters.csv"],
        plain / "cases_2020.csv",
        day=date(2020, 10, 15),
        regions=[region] if region else [],
        hints=Hints(fatality_column="death_per_infection_memilio" if with_ages else None),
        ages=ages if with_ages else None,
    )


def _state(imported: Imported, day: date, recovery: float, factor: float) -> dict[str, np.ndarray]:
    """The infected are the cases of the last 1/γ days."""
    population = imported.instance.population
    shares = INFECTIONS_PER_CASE * imported.cases.new[: imported.cases.row(day) + 1] / population
    infected = shares[-round(1 / recovery) :].sum(axis=0)
    return {
        "population": population,
        "infected": rounded(factor * infected, SHARE_DIGITS),
        "susceptible": rounded(1 - np.maximum(shares.sum(axis=0), infected + MARGIN), SHARE_DIGITS),
    }


def _age_tables(imported: Imported, sunday: date, recovery: float) -> dict[str, pd.DataFrame]:
    """The infected are 1/γ days of the last week's cases. The exposed have not been reported yet."""
    cases = imported.cases.by_age
    assert cases is not None
    weeks = (sunday - cases.monday).days // WEEK + 1
    shares = INFECTIONS_PER_CASE * cases.counts[:weeks] / imported.instance.ages.people
    exposed = shares[-1] / WEEK * LATENT_DAYS
    state = {
        "infected": shares[-1] / WEEK / recovery,
        "exposed": exposed,
        "susceptible": 1 - shares.sum(axis=0) - exposed - 2 * MARGIN,
    }
    tables = imported.instance.tables
    groups = tables["age_groups"].rename(columns={"icu_per_infection": "icu_share"})
    weights = tables["age_contacts"]
    return {
        "age_groups": groups[["age_group", "fatality", "icu_share"]],
        "age_contacts": weights.assign(weight=rounded(weights["weight"].to_numpy(), RATE_DIGITS)),
        "age_population": tables["age_population"].assign(
            **{column: rounded(values.T.ravel(), SHARE_DIGITS) for column, values in state.items()}
        ),
    }


def _supply(data: Path, region: str, day: date, days: int) -> pd.DataFrame:
    """The people whom the first doses protected, as each week's daily mean."""
    doses = pd.read_csv(data / "germany-ages" / "vaccinations_by_state_day.csv", parse_dates=["date"])
    doses = doses[doses["state"] == region] if region else doses
    daily = doses.groupby("date")["first_doses"].sum().reindex(pd.date_range(day, periods=days + 1)[1:])
    people = PROTECTED_PER_DOSE * daily.to_numpy().reshape(-1, WEEK).mean(axis=1)
    return pd.DataFrame({"day": np.arange(1, days, WEEK), "people": people.astype(int)})


def main() -> None:
    known = list(recipes())
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path, help="gets a folder for each instance")
    parser.add_argument("names", nargs="*", default=known, metavar="name", help=f"of {', '.join(known)}; default: all")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(known):
        parser.error(f"there is no instance {', '.join(unknown)}")
    for name in arguments.names:
        try:
            instance, files = build(name, arguments.data)
            save_with(instance, arguments.out / name, files)
        except (lo.InputError, OSError) as error:
            parser.error(str(error))
        print(arguments.out / name, flush=True)


if __name__ == "__main__":
    main()
