"""Dates as people write them: 2020-10-31, 31.10.2020, 10/31/20, 31 Oct 2020, or Excel's day count."""

import re
from collections.abc import Iterable
from datetime import date, timedelta

import pandas as pd

from lockdown_opt.problem.errors import InputError

_MONTHS = (
    "january januar jänner",
    "february februar",
    "march märz maerz mrz",
    "april",
    "may mai",
    "june juni",
    "july juli",
    "august",
    "september",
    "october oktober",
    "november",
    "december dezember",
)
_WEEKDAY = re.compile(r"^(mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]*\.?,?\s+")
_TIME = re.compile(r"(t|,?\s+)\d{1,2}:\d\d.*$")
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ]\s*(\d{1,2})[-/. ]\s*(\d{1,2})\.?|((?:19|20)\d\d)(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.])\s*(\d{1,2})\2\s*(\d{4}|\d\d)")
_DAY, _NAME, _YEAR = r"(?P<day>\d{1,2})(?:st|nd|rd|th)?", r"(?P<name>[a-zä]{3,})", r"(?P<year>\d{4}|\d\d)"
_NAMED = [re.compile(r"[-/., ]+".join(order)) for order in ((_DAY, _NAME, _YEAR), (_NAME, _DAY, _YEAR))]
_ISO_WEEK = re.compile(r"((?:19|20)\d\d)[-_ ]?k?w(\d\d?)")
_SUNDAY = 7
_EXCEL_DAY = re.compile(r"[3-5]\d{4}(\.0+)?")  # the years 1982 to 2064
_EXCEL_EPOCH = date(1899, 12, 30)


def to_dates(texts: Iterable[str], source: str = "", *, day_first: bool | None = None) -> pd.Series:
    """A column or a header row as timestamps. A Series keeps its index, and messages name that row.

    Whether 01/02/2020 begins with the day follows from the other dates, unless `day_first` says so.
    """
    column: pd.Series = texts if isinstance(texts, pd.Series) else pd.Series(list(texts), dtype=object)
    source = source or column.attrs.get("source", "table")
    has_rows = isinstance(texts, pd.Series)
    codes, found = pd.factorize(column.astype(str), use_na_sentinel=False)

    def where(text: str) -> str:
        row = f", row {column.index[column.astype(str) == text][0]}" if has_rows else ""
        return f"{source}{row}: '{text}'"

    orders = (True, False) if day_first is None else (day_first,)
    readings = [[parse_date(str(text), order) for text in found] for order in orders]
    readings.sort(key=lambda dates: dates.count(None))
    best = readings[0]
    if None in best:
        raise InputError(f"{where(found[best.index(None)])} is not a date; write it as in 2020-10-31 or 31.10.2020")
    if None not in readings[-1] and readings[-1] != best:
        text, one, other = next(entry for entry in zip(found, *readings, strict=True) if entry[1] != entry[2])
        raise InputError(f"{where(text)} is ambiguous: it could be {one} or {other}; write the dates in that form")
    return pd.Series(pd.to_datetime(best).take(codes), index=column.index, name=column.name)


def parse_date(text: str, day_first: bool = True) -> date | None:
    """One date, or None. Dates with points always begin with the day. A week, 2020-W44, is its Sunday."""
    text = _TIME.sub("", _WEEKDAY.sub("", text.strip().casefold()))
    if _EXCEL_DAY.fullmatch(text):
        return _EXCEL_EPOCH + timedelta(float(text))
    if parts := _ISO_WEEK.fullmatch(text):
        try:
            return date.fromisocalendar(int(parts[1]), int(parts[2]), _SUNDAY)
        except ValueError:
            return None
    if parts := _YEAR_FIRST.fullmatch(text):
        year, month, day = filter(None, parts.groups())
    elif parts := _YEAR_LAST.fullmatch(text):
        day, month, year = parts.group(1, 3, 4) if day_first or parts[2] == "." else parts.group(3, 1, 4)
    elif parts := _NAMED[0].fullmatch(text) or _NAMED[1].fullmatch(text):
        day, year = parts["day"], parts["year"]
        month = next((str(n) for n, names in enumerate(_MONTHS, 1) if f" {parts['name']}" in f" {names}"), "0")
    else:
        return None
    full_year = int(year) if len(year) == 4 else 1969 + (int(year) - 69) % 100
    try:
        return date(full_year, int(month), int(day)) if 1700 < full_year < 2200 else None
    except ValueError:
        return None


def is_date(text: str) -> bool:
    return bool(parse_date(text) or parse_date(text, day_first=False))


def to_days(column: pd.Series, start_date: date | None, source: str) -> pd.Series:
    """Dates as numbers of days after day 0."""
    if start_date is None:
        raise InputError(
            f"{source}: has dates, but the instance has no horizon.start_date; add that, or give numbers of days"
        )
    return (to_dates(column, source) - pd.Timestamp(start_date)).dt.days
