"""The columns of an instance's tables, and their validation.

Messages name a row by its index label, and a table by `frame.attrs["source"]` if that is set:
the file reader puts line numbers and the file name there. `attrs["header"]` has the file's own
columns, if the reader has renamed or added any.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from math import inf

import numpy as np
import pandas as pd

from lockdown_opt.problem.errors import InputError, listing
from lockdown_opt.problem.size import MAX_AGE_GROUPS, MAX_CONTACTS, MAX_DAYS, MAX_DISTRICTS, MAX_NUMBER

INCIDENCE_DAYS = 7
ROUNDING = 1e-9


@dataclass(frozen=True)
class Layout:
    """`keys` identify a row; `numbers` maps a column to its lowest and highest value."""

    keys: tuple[str, ...]
    numbers: Mapping[str, tuple[float, float]]
    optional: tuple[str, ...] = ()
    max_rows: int = MAX_CONTACTS
    texts: tuple[str, ...] = field(default=())


_DAY = {"day": (0, MAX_DAYS)}
_SHARES = {"infected": (0, 1), "susceptible": (0, 1), "exposed": (0, 1)}
AGE_TABLES = ("age_groups", "age_population", "age_contacts")
LAYOUTS = {
    "districts": Layout(
        ("id",),
        {"population": (1, inf), **_SHARES},
        optional=("name", "susceptible", "exposed"),
        max_rows=MAX_DISTRICTS,
        texts=("name",),
    ),
    "contacts": Layout(("district", "source"), {"rate": (0, inf)}),
    "measure_costs": Layout(("district", "measure"), {"cost_per_day": (0, inf)}),
    "transmission": Layout(("day",), {**_DAY, "factor": (0, inf)}),
    "effects": Layout(("day", "measure"), {**_DAY, "factor": (0, inf)}),
    "adherence": Layout(("day", "district"), {**_DAY, "factor": (0, 1)}),
    "vaccinations": Layout(("day", "district", "age_group"), {**_DAY, "people": (0, inf)}, optional=("age_group",)),
    "imported": Layout(("day", "district"), {**_DAY, "people": (0, inf)}),
    "age_groups": Layout(
        ("age_group",), {"fatality": (0, 1), "infected_per_day": (0, inf)}, optional=("fatality", "infected_per_day")
    ),
    "age_population": Layout(
        ("district", "age_group"), {"population": (0, inf), **_SHARES}, optional=("susceptible", "exposed")
    ),
    "age_contacts": Layout(("setting", "age_group", "source_age_group"), {"weight": (0, inf)}),
    "recent_infections": Layout(("day", "district"), {"day": (2 - INCIDENCE_DAYS, 0), "people": (0, inf)}),
}


class TableCheck:
    """Validates one table, and keeps a typed copy of it in `frame`."""

    def __init__(self, kind: str, frame: pd.DataFrame, layout: Layout | None = None) -> None:
        self.layout = layout or LAYOUTS[kind]
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"{kind}: is a {type(frame).__name__}; give a DataFrame with {listing(self.layout.keys)}")
        self.source = frame.attrs.get("source", kind)
        keyed = set(frame.index.names) <= set(self.layout.keys) - set(frame.columns)
        self.frame = frame.reset_index() if keyed else frame.copy()
        self.problems: list[str] = []
        self.complete = self._has_shape()
        if not self.complete:
            return
        keys = [column for column in self.layout.keys if column in self.frame]
        for column in keys:
            if column not in self.layout.numbers:
                self._read_key(column)
        for column, (lowest, highest) in self.layout.numbers.items():
            if column in self.frame:
                self._read_number(column, lowest, highest)
        readable = self.frame[keys].notna().all(axis=1)
        self.flag(self.frame.duplicated(keys) & readable, keys, "repeats an earlier row; keep one of them")

    def flag(self, wrong: pd.Series, columns: list[str], complaint: str) -> None:
        """Record one problem for all rows in `wrong`, quoting the first few."""
        rows = self.frame.loc[np.asarray(wrong, dtype=bool), columns]
        if len(rows):
            distinct = rows.head(100).astype(str).drop_duplicates().head(3).to_numpy()
            values = listing(f"'{', '.join(map(str, row))}'" for row in distinct)
            where = f"row{'s' if len(rows) > 1 else ''} {listing(rows.index)}"
            self.problems.append(f"{self.source}, {where}: {', '.join(columns)} {values} {complaint}")

    def check_known(self, column: str, known: Collection[str], where: str) -> None:
        """Every value of `column` must be in `known`, which is defined at `where`."""
        if self.complete and column in self.layout.keys and column in self.frame:
            unknown = ~self.frame[column].isin([*known, ""])
            self.flag(unknown, [column], f"is not in {where}; correct it or add it there")

    def _has_shape(self) -> bool:
        wanted = dict.fromkeys([*self.layout.keys, *self.layout.numbers])
        missing = [name for name in wanted if name not in self.frame and name not in self.layout.optional]
        if missing:
            found = listing(self.frame.attrs.get("header", self.frame.columns), 12)
            self.problems.append(f"{self.source}: add the column {listing(missing)} (found: {found})")
        if self.frame.columns.has_duplicates:
            self.problems.append(f"{self.source}: two columns have the same name; rename one")
        if len(self.frame) > self.layout.max_rows:
            self.problems.append(
                f"{self.source}: has {len(self.frame):,} rows, and the limit is {self.layout.max_rows:,}; use fewer"
            )
        return not self.problems

    def _read_key(self, column: str) -> None:
        self.frame[column] = as_text(self.frame[column])
        if column not in self.layout.optional:
            self.flag(self.frame[column] == "", [column], "is empty; fill it in")

    def _read_number(self, column: str, lowest: float, highest: float) -> None:
        values = pd.to_numeric(self.frame[column], errors="coerce").astype(float)
        unreadable = ~np.isfinite(values)
        if column in self.layout.optional:
            unreadable &= as_text(self.frame[column]) != ""
        self.flag(unreadable, [column], "is not a finite number; enter one")
        allowed = f"at least {lowest:g}" if highest == inf else f"from {lowest:g} to {highest:g}"
        outside = np.isfinite(values) & ((values < lowest) | (values > highest))
        self.flag(outside, [column], f"is out of range; it must be {allowed}")
        huge = np.isfinite(values) & ~outside & (values > MAX_NUMBER)
        self.flag(huge, [column], f"is above {MAX_NUMBER:.0e}; use a larger unit")
        if column == "day":
            self.flag(np.isfinite(values) & (values % 1 != 0), [column], "must be a whole number")
        self.frame[column] = values if self.problems or column != "day" else values.astype(int)


def as_text(column: pd.Series) -> pd.Series:
    """Trimmed text, with missing values as the empty string."""
    return column.astype(object).where(column.notna(), "").astype(str).str.strip()


def district_layout(latent: bool, by_age: bool) -> Layout:
    """With age groups the people are in a table of their own. Without a latent stage, nobody is exposed."""
    layout = LAYOUTS["districts"]
    numbers = {name: span for name, span in layout.numbers.items() if latent or name != "exposed"}
    return replace(layout, numbers={} if by_age else numbers)


def check_tables(
    tables: Mapping[str, pd.DataFrame], measures: Collection[str] | None, latent: bool, by_age: bool
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Typed copies of an instance's tables, and all their problems."""
    layouts = {**LAYOUTS, "districts": district_layout(latent, by_age)}
    checks = {kind: TableCheck(kind, frame, layouts[kind]) for kind, frame in tables.items()}
    districts = checks.get("districts")
    if districts and districts.complete:
        _complete_districts(districts)
        if not by_age:
            _complete_shares(districts)
        for check in checks.values():
            for column in ("district", "source"):
                check.check_known(column, districts.frame["id"], districts.source)
    _check_ages(checks, by_age)
    if measures is not None:
        for check in checks.values():
            check.check_known("measure", measures, "the measures")
    frames = {kind: check.frame.reset_index(drop=True) for kind, check in checks.items() if check.complete}
    return frames, [problem for check in checks.values() for problem in check.problems]


def _complete_districts(check: TableCheck) -> None:
    frame = check.frame
    if frame.empty:
        check.problems.append(f"{check.source}: has no rows; add one for each district")
    names = as_text(frame["name"]) if "name" in frame else frame["id"]
    frame["name"] = names.where(names != "", frame["id"])


def _complete_shares(check: TableCheck) -> None:
    frame = check.frame
    carriers = ["infected"]
    if "exposed" in check.layout.numbers and "exposed" in frame:
        frame["exposed"] = frame["exposed"].fillna(0.0)
        carriers = ["exposed", "infected"]
    rest = 1 - frame[carriers].sum(axis=1, skipna=False)
    given = frame.get("susceptible", rest)
    frame["susceptible"] = given.fillna(rest).clip(lower=0) if len(carriers) > 1 else given.fillna(rest)
    check.flag(
        frame["susceptible"] > rest + ROUNDING,
        ["susceptible", *carriers],
        f"add up to more than 1; {'both' if len(carriers) == 1 else 'all'} are shares of the population, so lower one",
    )


def _check_ages(checks: Mapping[str, TableCheck], by_age: bool) -> None:
    groups, people, contacts, districts = (checks.get(kind) for kind in (*AGE_TABLES, "districts"))
    for check in (groups, contacts):
        if check and check.complete and check.frame.empty:
            check.problems.append(f"{check.source}: has no rows; add some")
    if not by_age and "vaccinations" in checks:
        checks["vaccinations"].check_known("age_group", (), "the instance, which has no [ages]")
    if people and people.complete:
        _complete_shares(people)
    if not (groups and groups.complete):
        return
    for check in checks.values():
        for column in ("age_group", "source_age_group"):
            check.check_known(column, groups.frame["age_group"], groups.source)
    if people and districts and people.complete and districts.complete:
        for group in groups.frame["age_group"].unique()[:MAX_AGE_GROUPS]:
            listed = people.frame["district"][people.frame["age_group"] == group]
            if len(lacking := districts.frame["id"][~districts.frame["id"].isin(listed)]):
                people.problems.append(
                    f"{people.source}: has no row for the age group {group} in {listing(lacking)}; "
                    "add it, with a population of 0 if nobody is of that age"
                )
        totals = people.frame.groupby("district")["population"].sum(min_count=1)
        if len(empty := totals.index[totals < 1]):
            people.problems.append(
                f"{people.source}: nobody lives in {listing(empty)}; add people, or drop the district"
            )
