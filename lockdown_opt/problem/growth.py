"""How fast infections grow on a network: the largest eigenvalue of its contact matrix."""

from contextlib import suppress

import numpy as np
from scipy import sparse

_DENSE_UP_TO = 100  # districts; beyond that, a full eigendecomposition is the slower way


def spectral_radius(matrix: sparse.sparray) -> float:
    """Of a square matrix with no negative entry."""
    from scipy.sparse.csgraph import connected_components

    # Within a strongly connected part the root is simple, which the iterative solver needs.
    rows = sparse.csr_array(matrix, copy=True)
    rows.eliminate_zeros()
    _, part = connected_components(rows, connection="strong")
    parts = (np.flatnonzero(part == label) for label in np.flatnonzero(np.bincount(part) > 1))
    return float(max([rows.diagonal().max(), *(_largest_root(rows[members][:, members]) for members in parts)]))


def _largest_root(block: sparse.csr_array) -> float:
    from scipy.sparse.linalg import ArpackError, eigs, spsolve

    ones = np.ones(block.shape[0])
    if len(ones) <= _DENSE_UP_TO:
        return float(np.linalg.eigvals(block.toarray()).real.max())
    with suppress(ArpackError):
        return float(eigs(block, 1, which="LR", v0=ones, tol=1e-10, maxiter=50, return_eigenvectors=False)[0].real)
    # Rings and chains have many roots close together. Bisect: σ is above all of them if (σ − M) x = 1 has x > 0.
    low, high = 0.0, 1.001 * float((block @ ones).max())
    while high - low > 1e-10 * high:
        middle = (low + high) / 2
        above = (spsolve(middle * sparse.eye_array(len(ones), format="csr") - block, ones) > 0).all()
        low, high = (low, middle) if above else (middle, high)
    return high
