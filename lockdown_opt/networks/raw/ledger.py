"""What becomes of each row of a table, and the account that the rows add up to."""

from enum import IntEnum, auto

import numpy as np
import pandas as pd

from lockdown_opt.problem.settings import LeftOut, TableAccount

NAMED_LOSSES = 5
DECIMALS = 2


class Fate(IntEnum):
    KEPT = 0
    UNKNOWN_ID = auto()
    NO_ID = auto()
    NO_DATE = auto()
    NO_AGE = auto()
    UNINHABITED = auto()
    OUTSIDE = auto()
    CROSSING = auto()
    WITHIN = auto()
    TOTAL = auto()
    PART = auto()
    COPY = auto()
    WITHDRAWN = auto()
    CORRECTED = auto()


LOSSES = {
    Fate.UNKNOWN_ID: "whose id is not in the district table",
    Fate.NO_ID: "in rows without an id",
    Fate.NO_DATE: "in rows without a date",
    Fate.UNINHABITED: "of places without inhabitants",
}
REASONS = LOSSES | {
    Fate.OUTSIDE: "outside the region",
    Fate.NO_AGE: "of unknown age",
    Fate.CROSSING: "who cross the region's border",
    Fate.WITHIN: "who work in their own district",
    Fate.TOTAL: "in totals of other rows",
    Fate.PART: "in parts of a total that was kept",
    Fate.COPY: "in rows that repeat or precede another",
    Fate.WITHDRAWN: "in rows flagged as withdrawn",
    Fate.CORRECTED: "that corrections withdrew or moved",
}


def first_fate(*fates: np.ndarray | pd.Series) -> np.ndarray:
    """For each row, the first of these reasons to leave it out."""
    arrays = [np.asarray(fate, dtype=np.int8) for fate in fates]
    return np.select([fate != Fate.KEPT for fate in arrays], arrays, Fate.KEPT).astype(np.int8)


def tally(file: str, unit: str, rows: pd.DataFrame) -> TableAccount:
    """`rows` has the columns name, count and fate."""
    left_out = []
    for fate, reason in REASONS.items():
        part = rows[rows["fate"] == fate]
        if not (count := round(float(part["count"].sum()), DECIMALS)):
            continue
        largest = {}
        if fate in LOSSES:
            by_name = part.groupby("name")["count"].sum().round(DECIMALS).nlargest(NAMED_LOSSES)
            largest = {name or "(empty)": value for name, value in by_name.items() if value}
        left_out.append(LeftOut(reason=reason, count=count, lost=fate in LOSSES, largest=largest))
    return TableAccount(
        file=file,
        unit=unit,
        read=round(float(rows["count"].sum()), DECIMALS),
        kept=round(float(rows["count"][rows["fate"] == Fate.KEPT].sum()), DECIMALS),
        left_out=tuple(left_out),
    )
