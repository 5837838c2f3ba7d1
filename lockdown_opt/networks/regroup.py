"""Figures in one set of age bands, as figures in another."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from lockdown_opt.networks.raw.bands import OLDEST, Band
from lockdown_opt.problem.arrays import Floats

# Within a band, the years are taken to be equally full up to the first of these ages, and empty by the second.
THINNING = (65, 100)
LEAST_FULLNESS = 1e-3
_YEARS = np.arange(OLDEST + 1)
_FULLNESS = np.interp(_YEARS, THINNING, (1.0, LEAST_FULLNESS))


def _years_of(bands: Sequence[Band]) -> Floats:
    """(bands, years of age). The oldest band holds all later years, whatever its label says."""
    oldest = max(bands)
    ends = [math.inf if band == oldest else band.end for band in bands]
    return np.array([(band.first <= _YEARS) & (end > _YEARS) for band, end in zip(bands, ends, strict=True)], float)


class Regrouping:
    """Into the bands `groups`, by a population that is known as `people` in each of some bands."""

    def __init__(self, groups: Sequence[Band], people: Mapping[Band, float]) -> None:
        self.groups = list(groups)
        spread = _years_of(list(people)) * _FULLNESS
        # A band without people still has to go somewhere.
        weights = np.maximum(list(people.values()), LEAST_FULLNESS)
        self._by_year = weights @ (spread / spread.sum(axis=1, keepdims=True))

    def people_in(self, bands: Sequence[Band]) -> Floats:
        return _years_of(bands) @ self._by_year

    def _overlap(self, bands: Sequence[Band]) -> Floats:
        """The people who are in both: (groups, bands)."""
        return (_years_of(self.groups) * self._by_year) @ _years_of(bands).T

    def split(self, bands: Sequence[Band]) -> Floats:
        """The share of each band that falls into each group: (groups, bands). For counts."""
        return self._overlap(bands) / self.people_in(bands)

    def mean(self, bands: Sequence[Band]) -> Floats:
        """The share of each group that comes from each band: (groups, bands). For figures per person."""
        return self._overlap(bands) / self.people_in(self.groups)[:, None]

    def contacts(self, bands: Sequence[Band], matrix: Floats) -> Floats:
        """Contacts per person of the row's band with the column's. All contacts together stay as many."""
        return self.mean(bands) @ matrix @ self.split(bands).T

    def divided(self, bands: Sequence[Band]) -> list[Band]:
        """The bands that reach into several groups, so that their split is an estimate."""
        return [band for band, shares in zip(bands, self.split(bands).T, strict=True) if np.count_nonzero(shares) > 1]
