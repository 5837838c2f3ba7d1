"""Age bands as offices write them: 0-4, A05-A14, Y_LT5, under 5, 80+, 3 bis unter 6 Jahre."""

import math
import re
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import NamedTuple

from lockdown_opt.problem.errors import InputError, listing

OLDEST = 130
OPEN_FROM = 75  # a last band that reaches this age, such as 70-74, often stands for all who are older too

_NUMBER = re.compile(r"\d+")
_BELOW = re.compile(r"<(?!=)|under|unter|less|below|moins|(?<![a-z])lt")
_HALF_OPEN = re.compile(r"\[.*\)")
_UP_TO = re.compile(r"≤|<=|up to|bis|(?<![a-z])le(?![a-z])")
_AND_OVER = re.compile(r"\+|≥|>=|plus|over|older|above|more|mehr|älter|(?<![a-z])(ge|ab)(?![a-z])")


class Band(NamedTuple):
    first: int
    end: float  # the first age that it does not hold; infinite in an open band

    def __str__(self) -> str:
        if math.isinf(self.end):
            return f"{self.first}+"
        return f"{self.first}-{self.end - 1:.0f}" if self.end > self.first + 1 else str(self.first)

    def holds(self, other: "Band") -> bool:
        return self.first <= other.first and other.end <= self.end


def parse_band(label: str) -> Band | None:
    text = label.casefold()
    ages = [int(digits) for digits in _NUMBER.findall(text[:100])]
    if not 1 <= len(ages) <= 2 or max(ages) > OLDEST:
        return None
    if len(ages) == 2:
        end = ages[1] if _BELOW.search(text) or _HALF_OPEN.fullmatch(text) else ages[1] + 1
        return Band(ages[0], end) if ages[0] < end else None
    age = ages[0]
    if _BELOW.search(text):
        return Band(0, age) if age else None
    if _AND_OVER.search(text):
        return Band(age, math.inf)
    if ">" in text:
        return Band(age + 1, math.inf)
    return Band(0, age + 1) if _UP_TO.search(text) else Band(age, age + 1)


def parse_bands(labels: Iterable[str]) -> dict[str, Band]:
    """The labels that are bands. Where all share their limits, as 0-5 and 5-10 do, the upper one is outside."""
    bands = {label: band for label in labels if (band := parse_band(label))}
    ordered = sorted(set(bands.values()))
    if len(ordered) > 1 and all(low.end == high.first + 1 for low, high in pairwise(ordered)):
        return {label: Band(band.first, band.end - 1) for label, band in bands.items()}
    return bands


def is_tiling(bands: Iterable[Band]) -> bool:
    """Whether they follow each other from age 0, without a gap or an overlap."""
    ordered = sorted(bands)
    return bool(ordered) and ordered[0].first == 0 and all(a.end == b.first for a, b in pairwise(ordered))


def lacks_the_old(bands: Iterable[Band]) -> bool:
    return max((band.end for band in bands), default=0) < OPEN_FROM


def subtotals(bands: Mapping[str, Band]) -> list[str]:
    """The bands that finer ones fill exactly, such as 0-59 beside 0-29 and 30-59."""
    found = []
    for label, whole in bands.items():
        reached: set[float] = {whole.first}
        for part in sorted(bands.values()):
            if part != whole and whole.holds(part) and part.first in reached:
                reached.add(part.end)
        if whole.end in reached:
            found.append(label)
    return found


def overlapping(bands: Mapping[str, Band]) -> tuple[str, str] | None:
    ordered = sorted(bands, key=bands.__getitem__)
    return next(((low, high) for low, high in pairwise(ordered) if bands[low].end > bands[high].first), None)


def band_columns(columns: Iterable[str]) -> list[dict[str, Band]]:
    """Each family of headers, such as men_0_19 … men_60_plus, that covers all ages once."""
    families: dict[str, list[str]] = {}
    for column in columns:
        families.setdefault(_family(column), []).append(column)
    found = []
    for family in families.values():
        bands = parse_bands(family)
        surplus = subtotals(bands)
        finest = {column: band for column, band in bands.items() if column not in surplus}
        if len(finest) > 1 and is_tiling(finest.values()):
            found.append(finest)
    return found


def _family(column: str) -> str:
    """What is left of a header without its band."""
    text = column.casefold()
    for pattern in (_BELOW, _AND_OVER, _UP_TO):
        text = pattern.sub(" ", text)
    filler = {"to", "and", "or", "und", "than", "years", "year", "jahre", "jahr", "age", "aged", "ages", "y", "a"}
    return " ".join(word for word in re.findall(r"[^\W\d_]+", text) if word not in filler)


def checked_bands(labels: Iterable[str], source: str) -> dict[str, Band]:
    """The band of each label, if together they hold every age once."""
    texts = list(labels)
    bands = parse_bands(texts)
    if strange := [text for text in texts if text not in bands]:
        raise InputError(f"{source}: {listing(map(repr, strange))} is no age band; write bands as in 0-19 and 80+")
    if pair := overlapping(bands):
        raise InputError(f"{source}: the age bands {pair[0]} and {pair[1]} overlap; let each age be in one band")
    ordered = sorted(bands.values())
    for reached, band in zip([0, *(band.end for band in ordered)], ordered, strict=False):
        if reached < band.first:
            gap = Band(int(reached), band.first)
            raise InputError(f"{source}: no band holds the ages {gap}; add one, and write each as a range such as 0-19")
    if ordered and lacks_the_old(ordered):
        last = ordered[-1]
        raise InputError(
            f"{source}: no band holds the ages {last.end:.0f}+; add one, or write the last as {last.first}+"
        )
    return bands
