"""The death cap (11) of Baude and Kimms (2023), and all other rows of `constraints.limits`."""

from lockdown_opt.constraints.limits import TOLERANCE
from lockdown_opt.formulation.builder import Builder, weighted_sum
from lockdown_opt.formulation.epidemic import Quantities
from lockdown_opt.problem.instance import Instance


def add_limits(builder: Builder, instance: Instance, states: Quantities) -> None:
    """Add `limit[key, place, day]`, with the scenario as a fourth index if the instance lists scenarios."""
    rows = instance.limit_rows
    matrix = rows.matrix
    for s, scenario in enumerate(instance.scenarios):
        quantities = states[s].ravel()
        for row, (day, number) in enumerate(zip(rows.day.tolist(), rows.series_of_row.tolist(), strict=True)):
            entries = slice(*matrix.indptr[row : row + 2])
            total = weighted_sum(matrix.data[entries], quantities[matrix.indices[entries]])
            series = rows.series[number]
            key = (series.key.removeprefix("limits."), series.place or "all", day)
            named = (*key, scenario.name) if instance.settings.scenarios else key
            room = series.limit * (1 + TOLERANCE) - float(rows.filters.offset[s, day, number])
            builder.at_most("limit", named, total, room)
