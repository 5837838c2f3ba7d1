"""A result as a page to hand on, as Matplotlib figures, and as a spreadsheet."""

from lockdown_opt.report.page import write_report
from lockdown_opt.report.plots.costs import plot_costs, plot_gap
from lockdown_opt.report.plots.curves import plot_curves
from lockdown_opt.report.plots.map import plot_map
from lockdown_opt.report.plots.schedule import plot_schedule
from lockdown_opt.report.plots.studies import plot_frontier, plot_scorecard
from lockdown_opt.report.workbook import write_schedule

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
