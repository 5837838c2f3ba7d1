"""The death cap (11) of Baude and Kimms (2023), and all other rows of `constraints.limits`."""

from lockdown_opt.constraints.limits import TOLERANCE
from lockdown_opt.formulation.builder import Builder, weighted_sum
from lockdown_opt.formulation.epidemic import States
from lockdown_opt.problem.instance import Instance


def add_limits(builder: Builder, instance: Instance, states: States) -> None:
    """Add `limit[key, place, day]`, with the scenario as a fourth index if the instance lists scenarios."""
    rows = instance.limit_rows
    for s, scenario in enumerate(instance.scenarios):
        parts = ((rows.on_infected, states.infected[s].ravel()), (rows.on_new, states.new[s].ravel()))
        for row in range(len(rows)):
            total = float(rows.offset[row])
            for matrix, quantities in parts:
                entries = slice(*matrix.indptr[row : row + 2])
                total += weighted_sum(matrix.data[entries], quantities[matrix.indices[entries]])
            series = rows.series[rows.series_of_row[row]]
            key = (series.key.removeprefix("limits."), series.place or "all", int(rows.day[row]))
            named = (*key, scenario.name) if instance.settings.scenarios else key
            builder.at_most("limit", named, total, series.limit * (1 + TOLERANCE))
