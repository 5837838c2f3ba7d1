"""Each agent's own values on the paper's grid: drawn about the means, or set in a user's table."""

from pathlib import Path

import numpy as np

from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.errors import InputError, listing, suggestion
from lockdown_opt.problem.tables import Layout, TableCheck
from lockdown_opt.replay.bth.agents import draw_values
from lockdown_opt.replay.bth.parameters import INDIFFERENT, LARGEST_VALUE, Parameters

POPULATION_VALUES = ("effort", "health", "compliance")
AUTHORITY_VALUES = ("effort", "health", "economy")


class AgentValues:
    """Reads and checks the tables once, for all runs."""

    def __init__(self, parameters: Parameters) -> None:
        self.spread = parameters.value_spread
        self.means = (
            (parameters.effort, parameters.health, parameters.compliance),
            (parameters.authority_effort, parameters.authority_health, parameters.authority_economy),
        )
        cell = {"row": parameters.side, "column": parameters.side}
        district = {"district": parameters.districts_per_side**2}
        self.given = (
            _read(parameters.population_values, cell, POPULATION_VALUES, self.means[0], ("effort", "compliance")),
            _read(parameters.authority_values, district, AUTHORITY_VALUES, self.means[1], ("effort",)),
        )

    def draw(self, rng: np.random.Generator) -> list[Floats]:
        """The populations' values as (3, cells), and the authorities' as (3, districts)."""
        return [
            np.where(np.isnan(given), draw_values(means, self.spread, given.shape[1:], rng), given)
            for means, given in zip(self.means, self.given, strict=True)
        ]


def _read(
    path: Path | None, keys: dict[str, int], names: tuple[str, ...], means: tuple[float, ...], divisor: tuple[str, ...]
) -> Floats:
    """(values, agents), with NaN where the table is silent. `keys` count from 1; `divisor` must not sum to 0."""
    shape = tuple(keys.values())
    given = np.full((len(names), int(np.prod(shape))), np.nan)
    if path is None:
        return given
    from lockdown_opt.files.tables import read_table, to_numbers

    known = [*keys, *names]
    table = read_table(path, known, max_rows=10 * given.shape[1])
    if table.empty:
        raise InputError(f"{path}: has no rows; add one for each agent with values of its own")
    # Other columns may hold notes, but a table without any value is a mistake.
    if not any(name in table for name in names):
        raise InputError(f"{path}: add one of the columns {listing(names)} (found: {listing(table.columns, 12)})")
    misspelt = {name: hint for name in table if name not in known and "?" in (hint := suggestion(name, known))}
    if misspelt:
        raise InputError(f"{path}: the column '{name}' is unknown; {hint}" for name, hint in misspelt.items())
    numbers = to_numbers(table, [name for name in known if name in table])
    numbers.attrs = table.attrs
    ranges = {key: (1.0, float(size)) for key, size in keys.items()}
    ranges |= dict.fromkeys(names, (-LARGEST_VALUE, LARGEST_VALUE))
    check = TableCheck(str(path), numbers, Layout(tuple(keys), ranges, optional=names))
    values = numbers.reindex(columns=names)
    if check.complete:
        for key in keys:
            check.flag(numbers[key] % 1 > 0, [key], "must be a whole number")
        total = values.fillna(dict(zip(names, means, strict=True)))[list(divisor)].sum(axis=1)
        complaint = f"has {' + '.join(divisor)} = 0, so no action changes that agent's utility; change it"
        check.flag(total.abs() < INDIFFERENT, list(keys), complaint)
    if check.problems:
        raise InputError(check.problems)
    given[:, np.ravel_multi_index(tuple(numbers[list(keys)].to_numpy(int).T - 1), shape)] = values.to_numpy().T
    return given
