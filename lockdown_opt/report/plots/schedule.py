"""The schedule: a panel for each measure, and in it a row for each district."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from lockdown_opt.problem.arrays import Ints
from lockdown_opt.problem.result import Outcome, Result
from lockdown_opt.problem.tables import as_text
from lockdown_opt.report import words
from lockdown_opt.report.comparison import planned_outcome
from lockdown_opt.report.plots import style

NAMED_ROWS = 60  # more districts than this have no room for their names
SIDE_BY_SIDE = 3
_MOST_GROUPS = 30
_MOST_VECTOR_RUNS = 2_000  # a panel with more is stored as a picture
_TOP_HEIGHT = 0.55  # inches


@style.styled()
def plot_schedule(result: Result) -> Figure:
    """When and where each measure is in force, and how much of the population lives under it."""
    outcome = planned_outcome(result)
    blocks = measure_blocks(outcome, SIDE_BY_SIDE)
    figure = Figure(figsize=(2 * style.PANEL_WIDTH, _height(outcome) * len(blocks)))
    for part, block in zip(figure.subfigures(len(blocks), squeeze=False)[:, 0], blocks, strict=True):
        _draw(part, outcome, block, len(blocks[0]))
    return figure


def measure_blocks(outcome: Outcome, size: int) -> list[range]:
    """The measures' positions, `size` at a time. Four make two pairs, so that none stands alone."""
    measures = range(len(outcome.instance.measures))
    size = min(size, 2) if len(measures) == 4 else size
    return [measures[first : first + size] for first in measures[::size]]


@style.styled()
def schedule_figure(outcome: Outcome, block: Sequence[int], columns: int, width: float) -> Figure:
    """Some of the measures, so that a page can break between them."""
    figure = Figure(figsize=(width, _height(outcome)))
    _draw(figure, outcome, block, columns)
    return figure


def row_order(outcome: Outcome) -> tuple[Ints, dict[float, str], list[int]]:
    """Districts from top to bottom, the labels by row, and the rows where a new state begins."""
    instance = outcome.instance
    order = np.lexsort((-instance.population, -outcome.plan.active.sum(axis=(0, 2))))
    if len(order) <= NAMED_ROWS:
        return order, {row: instance.names[district] for row, district in enumerate(order)}, []
    table, column = instance.districts, instance.rules.group_by or "state"
    if column not in table or not 1 < table[column].nunique() <= _MOST_GROUPS:
        return order, {}, []
    groups = as_text(table[column]).to_numpy(str)
    order = order[np.argsort(groups[order], kind="stable")]
    names, starts, sizes = np.unique(groups[order], return_index=True, return_counts=True)
    rows = _spread(starts + (sizes - 1) / 2, len(order) / 46, len(order) - 1)
    return order, dict(zip(rows, map(str, names), strict=True)), starts[1:].tolist()


def _spread(wanted: Sequence[float] | np.ndarray, gap: float, last: float) -> list[float]:
    """Positions near the wanted ones and at least `gap` apart: an isotonic regression."""
    from scipy.optimize import isotonic_regression

    steps = gap * np.arange(len(wanted))
    return (np.clip(isotonic_regression(wanted - steps).x, 0, last - steps[-1]) + steps).tolist()


def _rows_height(outcome: Outcome) -> float:
    count = len(outcome.instance.ids)
    return 6.5 if count > NAMED_ROWS else max(count * 0.14, min(count * 0.3, 3.0))


def _height(outcome: Outcome) -> float:
    return _rows_height(outcome) + _TOP_HEIGHT + 0.85


def _draw(figure: FigureBase, outcome: Outcome, block: Sequence[int], columns: int) -> None:
    instance = outcome.instance
    order, labels, breaks = row_order(outcome)
    grid = figure.add_gridspec(2, columns, height_ratios=[_TOP_HEIGHT, _rows_height(outcome)], wspace=0.05)
    for column, measure in enumerate(block):
        top, rows = figure.add_subplot(grid[0, column]), figure.add_subplot(grid[1, column])
        _draw_reach(top, outcome, measure)
        _draw_runs(rows, outcome, measure, order)
        title = words.capital(words.measure_words(instance)[measure])
        top.set_title(words.shortened(title, 26 if columns > 1 else 30))
        for axes in (top, rows):
            style.shade_tail(axes, instance, shift=0.5)
            style.day_axis(axes, instance, first=1, most=4)
            axes.set_xlim(0.5, instance.horizon.total_days + 0.5)
            axes.grid(axis="x")
        for row in breaks:
            rows.hlines(row - 0.5, 0.5, instance.horizon.planned_days + 0.5, style.INK, linewidth=0.6, zorder=3)
        top.tick_params(labelbottom=False, bottom=False, labelleft=column == 0)
        rows.set_yticks([])
        if column == 0:
            rows.set_yticks(list(labels), [words.shortened(label, 26) for label in labels.values()])
            rows.tick_params(axis="y", labelsize=9 if len(order) <= 20 else 8, labelcolor=style.INK)
            rows.set_ylabel("" if labels else f"{len(order):,} districts, most days of measures first")


def _draw_reach(axes: Axes, outcome: Outcome, measure: int) -> None:
    """The share of the population under the measure, and its share z in the tail."""
    population, horizon = outcome.instance.population, outcome.instance.horizon
    reach = outcome.plan.active[:, :, measure] @ population / population.sum()
    axes.stairs(reach, np.arange(len(reach) + 1) + 0.5, fill=True, color=style.BLUE, linewidth=0, zorder=2)
    if horizon.total_days > horizon.planned_days:
        edges = [horizon.planned_days + 0.5, horizon.total_days + 0.5]
        axes.stairs([outcome.plan.shares[measure]], edges, fill=True, color=style.PALE_BLUE, linewidth=0, zorder=2)
    axes.set_yticks([0, 1], ["nobody", "everyone"])
    axes.set_ylim(0, 1.02)
    axes.grid(axis="y")


def _draw_runs(axes: Axes, outcome: Outcome, measure: int, order: Ints) -> None:
    horizon = outcome.instance.horizon
    steps = np.diff(outcome.plan.active[:, order, measure].T.astype(np.int8), prepend=0, append=0)
    (row, begin), end = np.nonzero(steps == 1), np.nonzero(steps == -1)[1]
    half = 0.38 if len(order) <= NAMED_ROWS else 0.5
    if len(row):
        corners = np.array([[begin, row - half], [end, row - half], [end, row + half], [begin, row + half]])
        # One path for all runs: separate patches would show seams between touching rows.
        path = Path.make_compound_path_from_polys(corners.transpose(2, 0, 1) + np.array([0.5, 0]))
        runs = PathPatch(path, color=style.BLUE, linewidth=0, snap=False, zorder=2)
        runs.set(rasterized=len(row) > _MOST_VECTOR_RUNS, in_layout=False)
        axes.add_artist(runs)
    axes.set_ylim(len(order) - 0.5, -0.5)
    if (tail_days := horizon.total_days - horizon.planned_days) > 0:
        narrow = tail_days < 0.4 * horizon.total_days
        text = f"tail: {words.percent(round(outcome.plan.shares[measure], 3))}"
        if tail_days >= 0.06 * horizon.total_days:
            middle = (horizon.planned_days + 0.5 + tail_days / 2, (len(order) - 1) / 2)
            axes.text(*middle, text, ha="center", va="center", rotation=90 * narrow, color=style.MUTED, size=9)
