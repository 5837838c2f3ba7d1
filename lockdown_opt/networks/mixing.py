"""From commuter counts to the contact rates b_ij."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from lockdown_opt.problem.arrays import Floats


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


def rounded(values: Floats, digits: int = 8) -> Floats:
    """Keep some significant digits: files stay short, and do not differ in the last bits between machines."""
    magnitude = np.floor(np.log10(np.maximum(np.abs(values), 1e-20)))
    scale = 10.0 ** np.clip(digits - 1 - magnitude, 0, 22)  # larger powers of ten are not exact
    return np.round(values * scale) / scale
