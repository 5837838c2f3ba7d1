"""Random scenarios for transmission, the measures' effects and unreported cases."""

from dataclasses import astuple, dataclass
from math import inf

import numpy as np
from scipy.special import ndtri

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.instance import Instance
from lockdown_opt.problem.settings import Scenario


@dataclass(frozen=True)
class Spread:
    """The standard deviations of the logarithms of a scenario's factors: 0.1 is about ± 10 %."""

    transmission: float = 0.05
    effects: float = 0.1
    infected: float = 0.2

    def __post_init__(self) -> None:
        wrong = {name: value for name, value in vars(self).items() if not 0 <= value <= 2}
        if wrong:
            raise InputError(
                f"spread of {name}: is {value}; give 0 to 2, such as 0.1 for about ± 10 %"
                for name, value in wrong.items()
            )


def sample_scenarios(
    instance: Instance, count: int, *, seed: int | np.random.Generator = 0, spread: Spread | None = None
) -> tuple[Scenario, ...]:
    """Equally likely scenarios whose factors are independent and log-normal with median 1.

    They form a Latin hypercube, so that even a few of them cover each factor's range.
    """
    draws = _latin_normal(count, 3, seed) * astuple(spread or Spread())
    return _as_scenarios(instance, np.hstack([np.exp(draws), np.ones((count, len(instance.measures)))]))


def resample_scenarios(instance: Instance, count: int, *, seed: int | np.random.Generator = 0) -> tuple[Scenario, ...]:
    """New scenarios like the instance's own: log-normal, with the same weighted mean and covariance.

    The covariance matters. In fitted scenarios, faster growth goes with fewer infected on day 0.
    """
    factors = np.array(
        [
            [s.transmission, s.effects, s.infected, *(s.measure_effects.get(m, 1.0) for m in instance.measure_names)]
            for s in instance.scenarios
        ]
    )
    logged = (factors > 0).all(axis=0)  # a factor that is ever zero is taken as normal, and cut off at zero
    values = np.log(factors, out=factors.copy(), where=logged)
    weights = instance.course.probability
    mean = weights @ values
    _, lengths, axes = np.linalg.svd(np.sqrt(weights)[:, None] * (values - mean), full_matrices=False)
    draws = mean + (_latin_normal(count, len(lengths), seed) * lengths) @ axes
    return _as_scenarios(instance, np.maximum(0, np.exp(draws, out=draws, where=logged)))


def _latin_normal(count: int, dimensions: int, seed: int | np.random.Generator) -> Floats:
    rng = np.random.default_rng(seed)
    strata = rng.permuted(np.tile(np.arange(count), (dimensions, 1)), axis=1).T
    return ndtri((strata + rng.random(strata.shape)) / count)


def _as_scenarios(instance: Instance, factors: Floats) -> tuple[Scenario, ...]:
    """From rows of transmission, effects, infected and one factor for each measure."""
    names = instance.measure_names
    most_infected = (instance.ages.exposed + instance.ages.infected).max()
    infected = np.minimum(factors[:, 2], 1 / most_infected if most_infected else inf)
    # Effects that add up to more than one half would rule out plans that the instance allows.
    peak = np.tensordot(_highest_effect_factors(instance), instance.ages.effect, 1).max()
    room = max(1.0, 0.5 / peak) if peak else inf
    effects = np.minimum(factors[:, 1], room)
    own = np.minimum(factors[:, 3:], room / np.maximum(effects, 1e-100)[:, None])
    return tuple(
        Scenario(
            name=f"sample-{row + 1}",
            transmission=factors[row, 0],
            effects=effects[row],
            infected=infected[row],
            measure_effects={
                name: factor for name, factor in zip(names, own[row], strict=True) if abs(factor - 1) > 1e-9
            },
        )
        for row in range(len(factors))
    )


def _highest_effect_factors(instance: Instance) -> Floats:
    if (table := instance.tables.get("effects")) is None:
        return np.ones(len(instance.measures))
    return (
        table.groupby("measure")["factor"].max().reindex(instance.measure_names, fill_value=1).clip(lower=1).to_numpy()
    )
