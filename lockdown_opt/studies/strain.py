"""How hard a course of the epidemic presses on the limits."""

import numpy as np

from lockdown_opt.constraints.limits import TOLERANCE
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.instance import Instance


def strain(instance: Instance, values: Floats) -> tuple[float, str]:
    """The highest ratio of a value to its limit (NaN without limits), and the keys of the broken limits.

    `values` are the left sides of the limit rows: (scenarios, rows).
    """
    rows = instance.limit_rows
    if not len(rows):
        return np.nan, ""
    ratios = values.max(axis=0) / np.maximum(rows.limit, 1e-100)
    broken = np.unique(rows.series_of_row[ratios > 1 + TOLERANCE])
    return float(ratios.max()), " ".join(dict.fromkeys(rows.series[number].key for number in broken))
