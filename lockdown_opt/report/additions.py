"""What other commands add to a result folder: the scorecard, the frontier and the value of each run."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from lockdown_opt.files.tables import match_ids, read_table, to_numbers
from lockdown_opt.problem.errors import InputError, listing
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.tables import as_text
from lockdown_opt.report import words
from lockdown_opt.report.tables import Table, status

_MOST_RUNS = 14


class Addition(NamedTuple):
    file: str  # in the result folder
    command: str  # that writes it
    texts: tuple[str, ...]
    numbers: tuple[str, ...]
    optional_texts: tuple[str, ...] = ()
    optional_numbers: tuple[str, ...] = ()


ADDITIONS = {
    "scorecard": Addition(
        "scorecard.csv",
        "replay",
        ("policy", "model"),
        ("deaths",),
        ("peak_load_unit", "economic_loss_unit", "limits_kept", "caveat"),
        (
            *("deaths_low", "deaths_high", "peak_load", "compliance", "compliance_lowest", "economic_loss"),
            *("chance_broken", "broken_from_day"),
        ),
    ),
    "frontier": Addition("frontier/frontier.csv", "frontier", (), ("deaths", "measure_cost"), (), ("gap", "point")),
    "runs": Addition(
        "runs.csv",
        "explain",
        ("district", "measure"),
        ("first_day", "last_day", "cost_change", "deaths_change"),
        ("broken",),
    ),
}


def read_addition(kind: str, folder: Path) -> pd.DataFrame | None:
    addition = ADDITIONS[kind]
    if not (file := folder / addition.file).is_file():
        return None
    numbers = (*addition.numbers, *addition.optional_numbers)
    table = read_table(file, (*addition.texts, *addition.optional_texts, *numbers))
    if kind == "runs" and "cost_change" not in table:  # a schedule of the user's own
        return None
    present = [name for name in numbers if name in table]
    table[present] = to_numbers(table, present)
    return table


def completed(kind: str, table: pd.DataFrame) -> pd.DataFrame:
    """The rows that have their figures, with every optional column, empty where the table lacks it."""
    addition, source = ADDITIONS[kind], table.attrs.get("source", kind)
    if missing := [name for name in (*addition.texts, *addition.numbers) if name not in table]:
        raise InputError(f"{source}: has no column {listing(missing)}; run '{addition.command}' again, or remove it")
    table = table.copy()
    for name in (*addition.texts, *addition.optional_texts):
        table[name] = as_text(table[name]) if name in table else ""
    for name in (*addition.numbers, *addition.optional_numbers):
        table[name] = pd.to_numeric(table[name], errors="coerce").astype(float) if name in table else np.nan
    return table[np.isfinite(table[list(addition.numbers)]).all(axis=1)]


def numbered_points(frontier: pd.DataFrame) -> pd.DataFrame:
    """From the fewest deaths on, as `frontier` numbers them, with the price of each life over the next."""
    points = frontier.sort_values(["deaths", "measure_cost"], ignore_index=True)
    numbers = points["point"] if points["point"].notna().all() else points.index + 1
    saved = -points["deaths"].diff(-1)
    price = (points["measure_cost"].diff(-1) / saved).where(saved > 1e-9)
    return points.assign(point=numbers.astype(int), price=price)


def frontier_table(frontier: pd.DataFrame) -> Table:
    rows = [
        [
            str(point.point),
            words.number(point.deaths),
            words.amount(point.measure_cost),
            words.amount(point.price),
            words.gap(point.gap),
        ]
        for point in numbered_points(frontier).itertuples()
    ]
    return Table(["Point", "Deaths", "Cost of measures", "Per death averted", "Proven gap"], rows, range(1, 5))


def runs_table(instance: Instance, runs: pd.DataFrame) -> Table:
    """The runs that save the most lives."""
    calendar = words.Calendar.of(instance)
    runs = runs.assign(district=match_ids(runs["district"], instance.ids))
    rows = [
        [
            words.place_name(instance, run.district),
            words.capital(run.measure.replace("_", " ")),
            calendar.span(int(run.first_day), int(run.last_day)),
            ("+" if run.deaths_change > 0 else "") + words.number(run.deaths_change),
            ("+" if run.cost_change > 0 else "") + words.amount(run.cost_change),
            status(not run.broken),
        ]
        for run in runs.nlargest(_MOST_RUNS, "deaths_change").itertuples()
    ]
    headers = ["District", "Measure", "In force", "Deaths without it", "Total cost without it", "Limits without it"]
    return Table(headers, rows, range(3, 5)).without_last_column(not len(instance.limit_rows))
