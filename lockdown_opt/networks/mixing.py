"""From commuter counts to the contact rates b_ij, and from contacts by age to the weights c_ab."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from lockdown_opt.problem.arrays import Floats

LEAST_PREVALENCE = 1e-3


def share_outside(flows: sparse.csr_array, population: Floats) -> Floats:
    """Σ_j (c_ij + c_ji) / (2 N_i): the share of a district's contacts that is with other districts."""
    return (flows.sum(axis=0) + flows.sum(axis=1)) / (2 * population)


def mixing_matrix(flows: sparse.csr_array, population: Floats) -> sparse.csr_array:
    """m_ij, the share of district i's contacts that is with district j. `flows` has no diagonal.

    m_ij = (c_ij + c_ji) / (2 N_i), and m_ii fills the row to 1. Where a row would pass 1, its pairs
    shrink on both sides, so that contacts stay reciprocal: N_i m_ij = N_j m_ji.
    """
    pairs = sparse.coo_array((flows + flows.T) / 2)
    crowding = np.maximum(1.0, share_outside(flows, population))
    shares = pairs.data / population[pairs.row] / np.maximum(crowding[pairs.row], crowding[pairs.col])
    between = sparse.csr_array((shares, (pairs.row, pairs.col)), shape=flows.shape)
    return sparse.csr_array(between + sparse.diags_array(np.maximum(0.0, 1 - between.sum(axis=1))))


def contact_table(ids: Sequence[str], rates: sparse.csr_array) -> pd.DataFrame:
    """The non-zero b_ij as the rows of contacts.csv."""
    cells, labels = rates.sorted_indices().tocoo(), np.array(ids, dtype=object)
    table = pd.DataFrame({"district": labels[cells.row], "source": labels[cells.col], "rate": rounded(cells.data)})
    return table[table["rate"] > 0].reset_index(drop=True)


def dominant_mode(matrix: Floats) -> tuple[float, Floats]:
    """The largest eigenvalue of contacts by age, and each group's relative prevalence when it rules."""
    values, vectors = np.linalg.eig(matrix)
    largest = values.real.argmax()
    profile = np.abs(vectors[:, largest])
    # Groups that no infection reaches in the model still get their share of reported cases.
    return float(values.real[largest]), np.maximum(profile / profile.max(), LEAST_PREVALENCE)


def age_contact_table(groups: Sequence[str], matrices: Mapping[str, Floats]) -> pd.DataFrame:
    """The weights c^k_ab, scaled so that their sum has the spectral radius 1 and leaves R0 to the rates."""
    weights = np.array(list(matrices.values()))
    weights = rounded(weights / (dominant_mode(weights.sum(axis=0))[0] or 1.0))
    rows = pd.MultiIndex.from_product(
        [list(matrices), groups, groups], names=["setting", "age_group", "source_age_group"]
    )
    return pd.DataFrame({"weight": weights.ravel()}, rows).reset_index()


def age_population_table(ids: Sequence[str], groups: Sequence[str], people: Floats) -> pd.DataFrame:
    """From (groups, districts), with nobody infected."""
    rows = pd.MultiIndex.from_product([ids, groups], names=["district", "age_group"])
    return pd.DataFrame({"population": whole_if_possible(people.T.ravel()), "infected": 0.0}, rows).reset_index()


def whole_if_possible(values: Floats) -> np.ndarray:
    return values if (values % 1).any() else values.astype(int)


def rounded(values: Floats, digits: int = 8) -> Floats:
    """Keep some significant digits: files stay short, and do not differ in the last bits between machines."""
    magnitude = np.floor(np.log10(np.maximum(np.abs(values), 1e-20)))
    scale = 10.0 ** np.clip(digits - 1 - magnitude, 0, 22)  # larger powers of ten are not exact
    return np.round(values * scale) / scale
