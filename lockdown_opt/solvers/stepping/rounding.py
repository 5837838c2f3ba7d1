"""From fractional decisions to a schedule that keeps the rows.

The epidemic answers to the running sum of a district's measures, so each period carries its rounding
error into the next. HiGHS mends each period's own rows on the way, and all other rows at the end.
"""

import numpy as np

from lockdown_opt.formulation.programme import Matrices
from lockdown_opt.problem.arrays import Floats, Ints
from lockdown_opt.solvers.stepping.candidates import Candidate, Candidates
from lockdown_opt.solvers.stepping.nearest import nearest

_LEAST_CONVICTION = 0.02  # what a change costs where the rounding is indifferent, as a share of a full one


def with_own_integers(candidates: Candidates, point: Floats) -> Matrices | None:
    """The rows with the user's integer variables fixed, at values that let the decisions stay near `point`."""
    space = candidates.space
    matrices = space.matrices
    whole = matrices.integer & (np.arange(len(point)) >= space.size)
    relaxed = matrices._replace(integer=whole).with_rows(~matrices.touching(space.is_start))
    values = nearest(candidates.tracker, relaxed, np.where(whole, point.round(), point), candidates.weights).values
    return None if values is None else matrices.with_fixed(whole, values)


def rounded(candidates: Candidates, matrices: Matrices, point: Floats, threshold: float) -> Candidate | None:
    """A measure is on where its fraction, with the carried error, reaches `threshold`."""
    space = candidates.space
    book = candidates.instance.rule_book
    lengths = candidates.instance.period_days
    columns = np.arange(space.binaries).reshape(space.shape)
    fractions = point[columns]
    period_of_row = _period_of_rows(matrices, columns)
    values = point.clip(matrices.lower, matrices.upper)
    weights = candidates.weights.copy()
    state = book.was_active
    held = book.days_in_state
    owed = np.zeros(state.shape)  # days
    for period, days in enumerate(lengths.tolist()):
        # A switch commits to a shortest run, so it is judged by all of that run's periods.
        committed = np.where(state, book.min_off_days, book.min_on_days)
        ahead = lengths[period:, None] * ((lengths[period:].cumsum() - lengths[period:])[:, None] < committed[:, None])
        conviction = (owed + (ahead * fractions[:, period:]).sum(axis=1)) / ahead.sum(axis=1) - threshold
        conviction = np.where(held < np.where(state, book.min_on_days, book.min_off_days), 2.0 * state - 1, conviction)
        now = columns[:, period].ravel()
        values[now] = np.clip(conviction.ravel() >= 0, matrices.lower[now], matrices.upper[now])
        weights[now] *= np.abs(conviction).ravel() + _LEAST_CONVICTION
        if len(rows := np.flatnonzero(period_of_row == period)):
            _mend(candidates, matrices.with_rows(rows), now, values, weights)
        chosen = values[now].reshape(state.shape) > 0.5
        owed += days * (fractions[:, period] - chosen)
        held = days + np.where(chosen == state, held, 0)
        state = chosen
    own_values = np.where(matrices.integer, values.round(), values)[space.own]
    return candidates.nearest_to(space.completed(values, own_values), weights)


def _mend(candidates: Candidates, rows: Matrices, columns: Ints, values: Floats, weights: Floats) -> None:
    """Change `values` in these columns, which must be in rising order, so that the rows hold if they can."""
    if rows.broken(values).any():
        free = np.zeros(len(values), bool)
        free[columns] = True
        mended = nearest(candidates.tracker, rows.restricted(free, values), values[free], weights[free]).values
        if mended is not None:
            values[free] = mended


def _period_of_rows(matrices: Matrices, columns: Ints) -> Ints:
    """The period that holds all of a row's columns that are not fixed, or −1."""
    periods = columns.shape[1]
    period_of = np.full(len(matrices.lower), periods)
    period_of[columns] = np.arange(periods)[:, None]
    entries = matrices.matrix.tocoo()
    free = (matrices.lower < matrices.upper)[entries.col]
    first = np.full(len(matrices.row_upper), periods)
    last = np.full(len(matrices.row_upper), -1)
    np.minimum.at(first, entries.row[free], period_of[entries.col[free]])
    np.maximum.at(last, entries.row[free], period_of[entries.col[free]])
    return np.where((first == last) & (last < periods), last, -1)
