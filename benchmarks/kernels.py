"""Where the dense product with the contact matrix overtakes the sparse one: python -m benchmarks.kernels"""

from timeit import repeat

import numpy as np
from scipy import sparse

from benchmarks.output import markdown
from lockdown_opt.epidemic.engine import blank_intensity
from lockdown_opt.epidemic.network import pack
from lockdown_opt.epidemic.step import blank_path, forward
from lockdown_opt.networks.generate import generate

DENSITIES = (0.05, 0.1, 0.2, 0.3, 0.5, 1.0)


def seconds(size: int, density: float, dense: bool) -> float:
    matrix = 0.05 / size * sparse.random_array((size, size), density=density, rng=np.random.default_rng(0))
    engine = generate(size, contacts=3).engine._replace(inward=pack(matrix, dense))
    intensity, path = blank_intensity(engine) + 0.5, blank_path(engine)
    return min(repeat(lambda: forward(engine, intensity, path, 0, len(intensity)), number=1, repeat=7))


if __name__ == "__main__":
    print("Time of a simulation with the sparse kernel, as a multiple of that with the dense one\n")
    rows = (
        [str(size), *(f"{seconds(size, share, False) / seconds(size, share, True):.2f}" for share in DENSITIES)]
        for size in (4, 16, 53, 400, 1000)
    )
    print(markdown(["Districts", *(f"{share:.0%} filled" for share in DENSITIES)], rows))
