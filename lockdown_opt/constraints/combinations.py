"""The sets of measures that may be in force together."""

import numpy as np

from lockdown_opt.problem.arrays import Floats


def allowed_combinations(
    rules: tuple[Floats, Floats], requires: list[tuple[int, int]], effect: Floats, cost: Floats, most: int
) -> Floats:
    """All of them as (combinations, measures) of 0 and 1, if there are no more than `most`.

    Otherwise a knapsack recursion keeps the one with the least `cost` per effect in each of `most`
    narrow bands of effect.
    """
    rows, limits = rules
    band = max(min(0.5, effect.sum()), 1e-9) / most
    needs = np.eye(len(cost))
    for _ in cost:  # follow chains of requirements to their ends
        for measure, required in requires:
            needs[measure] = np.maximum(needs[measure], needs[required])
    found = np.zeros((1, len(cost)))
    for added in needs:
        found = np.vstack([found, np.maximum(found, added)])
        found = found[(found @ rows.T <= limits).all(axis=1)]
        found = found[np.unique(found @ 2.0 ** np.arange(len(cost)), return_index=True)[1]]
        if len(found) > most:
            found = found[np.argsort(found @ cost / np.maximum(found @ effect, 1e-12), kind="stable")]
            found = found[np.unique(np.ceil(found @ effect / band), return_index=True)[1]]
    return found
