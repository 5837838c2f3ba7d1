"""A result as a page to hand on, as Matplotlib figures, and as a spreadsheet."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

# The terminal shares this package's sentences, and must not wait for Matplotlib.
_HOMES = {
    "plot_costs": "plots.costs",
    "plot_curves": "plots.curves",
    "plot_frontier": "plots.studies",
    "plot_gap": "plots.costs",
    "plot_map": "plots.map",
    "plot_schedule": "plots.schedule",
    "plot_scorecard": "plots.studies",
    "write_report": "page",
    "write_schedule": "workbook",
}
__all__ = [
    "plot_costs",
    "plot_curves",
    "plot_frontier",
    "plot_gap",
    "plot_map",
    "plot_schedule",
    "plot_scorecard",
    "write_report",
    "write_schedule",
]

if TYPE_CHECKING:
    from lockdown_opt.report.page import write_report
    from lockdown_opt.report.plots.costs import plot_costs, plot_gap
    from lockdown_opt.report.plots.curves import plot_curves
    from lockdown_opt.report.plots.map import plot_map
    from lockdown_opt.report.plots.schedule import plot_schedule
    from lockdown_opt.report.plots.studies import plot_frontier, plot_scorecard
    from lockdown_opt.report.workbook import write_schedule


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
