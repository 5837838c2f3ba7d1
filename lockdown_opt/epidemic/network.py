"""Products with the contact matrix, which take most of the time of every pass."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from lockdown_opt.epidemic.bundle import Bundle
from lockdown_opt.epidemic.compiled import kernel
from lockdown_opt.problem.arrays import Floats

# The share of non-zero entries above which the dense product is the faster one (benchmarks/kernels.py).
DENSE_ABOVE = 0.25


class Matrix(Bundle):
    """A square matrix, held either densely (transposed, padded to a multiple of 4 rows) or in CSR form."""

    dense: Floats
    start: NDArray[np.uint32]
    column: NDArray[np.uint32]
    value: Floats


def pack(matrix: sparse.sparray, dense: bool | None = None) -> Matrix:
    size = matrix.shape[0]
    if dense is None:
        dense = size > 8 and matrix.nnz > DENSE_ABOVE * size * size
    if dense:
        columns = np.zeros((size + -size % 4, size))
        columns[:size] = matrix.T.toarray()
        return Matrix(columns, np.zeros(0, np.uint32), np.zeros(0, np.uint32), np.zeros(0))
    rows = sparse.csr_array(matrix)
    # Unsigned indices spare the kernel a check for negative ones.
    return Matrix(np.zeros((0, 0)), rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32), rows.data.copy())


@kernel
def multiply_pair(matrix: Matrix, a: Floats, b: Floats, out_a: Floats, out_b: Floats) -> None:
    """out_a = M a and out_b = M b, in one sweep over M. All vectors are (districts,)."""
    size = len(a)
    if len(matrix.dense) == 0:
        for i in range(size):
            sum_a = sum_b = 0.0
            for entry in range(matrix.start[i], matrix.start[i + 1]):
                j = matrix.column[entry]
                sum_a += matrix.value[entry] * a[j]
                sum_b += matrix.value[entry] * b[j]
            out_a[i], out_b[i] = sum_a, sum_b
        return
    for i in range(size):
        out_a[i] = out_b[i] = 0.0
    for j in range(0, size, 4):
        j1, j2, j3 = min(j + 1, size - 1), min(j + 2, size - 1), min(j + 3, size - 1)
        a0, a1, a2, a3, b0, b1, b2, b3 = a[j], a[j1], a[j2], a[j3], b[j], b[j1], b[j2], b[j3]
        c0, c1, c2, c3 = (
            matrix.dense[j],
            matrix.dense[j + 1],
            matrix.dense[j + 2],
            matrix.dense[j + 3],
        )
        for i in range(size):
            m0, m1, m2, m3 = c0[i], c1[i], c2[i], c3[i]
            out_a[i] += m0 * a0 + m1 * a1 + m2 * a2 + m3 * a3
            out_b[i] += m0 * b0 + m1 * b1 + m2 * b2 + m3 * b3
