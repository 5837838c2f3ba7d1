import numpy as np
import pytest
from scipy import sparse

from lockdown_opt.problem.growth import spectral_radius


@pytest.mark.parametrize("size", [1, 30, 150])
def test_the_spectral_radius_is_right_for_cycles_and_separate_parts(size):
    random = np.random.default_rng(size)
    cycle = np.roll(np.diag(random.uniform(0.5, 1, size)), 1, axis=0)
    scattered = random.random((size, size)) * (random.random((size, size)) < 0.03)
    for matrix in (cycle, scattered, np.triu(scattered), sparse.block_diag([cycle, scattered]).toarray()):
        assert spectral_radius(sparse.csr_array(matrix)) == pytest.approx(
            abs(np.linalg.eigvals(matrix)).max(), abs=1e-7
        )
