"""Array types shared by all layers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def frozen(values: Any, dtype: Any = float) -> NDArray[Any]:
    """A read-only copy, so that no caller can change an instance or a plan in place."""
    array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array
