"""An instance's age groups and settings, reduced to what a model of district totals can use.

Infections soon settle into the age profile that grows fastest, which is the leading eigenvector of the
country's contacts between ages. So its eigenvalue stands for all those contacts, with and without measures.
"""

import numpy as np
from scipy import sparse

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.instance import Instance


class Totals:
    """For the susceptible shares of one scenario, as (groups, districts)."""

    def __init__(self, instance: Instance, susceptible: Floats) -> None:
        self._ages = ages = instance.ages
        self._rates = instance.contact_matrix
        people = ages.people.sum(axis=1)
        open_to_infection = (susceptible * ages.people).sum(axis=1)
        # Relative to the whole population, whose S the models track themselves.
        relative = open_to_infection / np.maximum(people, 1e-300) / max(open_to_infection.sum() / people.sum(), 1e-300)
        self._contacts = ages.contacts * (relative[:, None] if len(people) > 1 else 1.0)
        self._unrestricted = float(_growth(self._contacts.sum(axis=0)))
        self._known: dict[bytes, float] = {}

    @property
    def contacts(self) -> sparse.csr_array:
        """b_ij, with the contacts of the local settings on the diagonal."""
        travelling = self._contacts[~self._ages.local].sum(axis=0)
        local = self._contacts[self._ages.local].sum(axis=0)
        if not local.any():
            return self._unrestricted * self._rates
        # A setting's share is the growth that a small cut in it would cost.
        cut = 1e-6
        at_home = np.clip((self._unrestricted - _growth(travelling + (1 - cut) * local)) / cut, 0, self._unrestricted)
        own = sparse.diags_array(at_home * self._rates.sum(axis=1))
        return sparse.csr_array((self._unrestricted - at_home) * self._rates + own)

    def removed(self, intensity: Floats) -> Floats:
        """The share of the contacts that measures remove. They are the last axis of `intensity`."""
        if self._ages.effect[0].size == 1:  # one group in one setting, where effects simply add up
            return 2 * intensity @ self._ages.effect[:, 0, 0]
        rows = intensity.reshape(-1, intensity.shape[-1])
        return np.reshape([self._removed_by(row) for row in rows], intensity.shape[:-1])

    def _removed_by(self, intensity: Floats) -> float:
        if (key := intensity.tobytes()) not in self._known:
            openness = np.maximum(0, 0.5 - np.tensordot(intensity, self._ages.effect, 1))
            left = (self._contacts * (openness[:, :, None] + openness[:, None, :])).sum(axis=0)
            self._known[key] = max(0.0, 1 - _growth(left) / self._unrestricted) if self._unrestricted else 0.0
        return self._known[key]


def _growth(contacts: Floats) -> float:
    return float(np.linalg.eigvals(contacts).real.max())
