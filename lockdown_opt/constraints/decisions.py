"""Rows over the decisions: the budget, `max_days`, quotas and users' own constraints.

The columns are y by unit, period and measure, and then the tail shares z. Every method honours these
rows, whose coefficients may have either sign, so a new linear rule needs only a function here.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lockdown_opt.constraints.limits import TOLERANCE
from lockdown_opt.constraints.rules import RuleBook
from lockdown_opt.constraints.violation import Violation
from lockdown_opt.problem.arrays import Bools, Floats, Ints


class Demand(NamedTuple):
    """What one row stands for."""

    key: str  # in instance.toml, or the name of a user's constraint
    wording: Callable[..., str] | None = None  # of `value` and `limit`; None for a run rule, which `RuleBook` checks
    day: int | None = None


@dataclass(frozen=True)
class DecisionRows:
    """matrix · (y, z) ≤ limit."""

    matrix: sparse.csr_array
    limit: Floats
    demands: tuple[Demand, ...]

    @classmethod
    def stack(cls, parts: Iterable["DecisionRows"], columns: int) -> "DecisionRows":
        parts = [cls(sparse.csr_array((0, columns)), np.zeros(0), ()), *parts]
        matrix = sparse.csr_array(sparse.vstack([part.matrix for part in parts], format="csr"), dtype=float)
        matrix.eliminate_zeros()
        limit = np.concatenate([part.limit for part in parts])
        return cls(matrix, limit, tuple(demand for part in parts for demand in part.demands))

    def __len__(self) -> int:
        return len(self.limit)

    @property
    def allowance(self) -> Floats:
        """The highest left sides that pass the check. Terms of both signs can cancel, so they count too."""
        return self.limit + TOLERANCE * (np.abs(self.limit) - self.matrix.minimum(0).sum(axis=1))

    def select(self, chosen: Bools) -> "DecisionRows":
        demands = tuple(demand for demand, kept in zip(self.demands, chosen, strict=True) if kept)
        return DecisionRows(self.matrix[np.flatnonzero(chosen)], self.limit[chosen], demands)

    @property
    def is_run_rule(self) -> Bools:
        return np.array([not demand.wording for demand in self.demands], bool)

    def without_run_rules(self) -> "DecisionRows":
        return self.select(~self.is_run_rule)

    def narrowed(self, low: Floats, high: Floats) -> tuple[Floats, Floats] | None:
        """The bounds of binary columns, without the ends at which a row must break. None if one must anyway."""
        terms = self.matrix.tocoo()
        least = self.matrix.maximum(0) @ low + self.matrix.minimum(0) @ high
        if (least > self.allowance).any():
            return None
        beyond = np.abs(terms.data) * (high - low)[terms.col] > (self.allowance - least)[terms.row]
        never_low, never_high = (np.bincount(terms.col, beyond & (sign * terms.data > 0), len(low)) for sign in (-1, 1))
        return np.where(never_low, high, low), np.where(never_high, low, high)

    def violations(self, decisions: Floats) -> list[Violation]:
        """The worst row of each key that `decisions` break."""
        values = self.matrix @ decisions
        broken = np.flatnonzero(values > self.allowance)
        found: dict[str, Violation] = {}
        for row in broken[np.argsort((self.limit - values)[broken], kind="stable")]:
            demand = self.demands[row]
            if demand.wording and demand.key not in found:
                value = float(values[row])
                limit = float(self.limit[row])
                text = f"{demand.key}: {demand.wording(value=value, limit=limit)}"
                found[demand.key] = Violation(demand.key, text, demand.day, value=value, limit=limit)
        return list(found.values())


def decision_rows(book: RuleBook) -> DecisionRows:
    kinds = (_budget, _max_days, _quotas)
    return DecisionRows.stack((rows for kind in kinds for rows in kind(book)), len(decision_prices(book)))


def decision_costs(book: RuleBook) -> Floats:
    """What each y costs: (units, periods, measures)."""
    statement = book.statement
    per_day = np.zeros((book.unit_count, len(statement.measures)))
    np.add.at(per_day, book.unit_of, statement.measure_cost)
    return per_day[:, None, :] * statement.period_days[:, None]


def decision_prices(book: RuleBook) -> Floats:
    """The first two terms of objective (6), for each column."""
    statement = book.statement
    return np.concatenate([decision_costs(book).ravel(), statement.tail_days * statement.measure_cost.sum(axis=0)])


def decision_vector(book: RuleBook, active: Bools, shares: Floats) -> Floats:
    """A plan as the columns, from y as (days, districts, measures) and z."""
    schedule = active[:: book.statement.horizon.decision_interval, book.leader].transpose(1, 0, 2)
    return np.concatenate([schedule.ravel(), shares])


def _columns(book: RuleBook) -> Ints:
    """The column of each y: (units, periods, measures)."""
    return np.arange(book.fixed.size).reshape(book.fixed.shape)


def _rows(book: RuleBook, columns: Ints, weights: Floats) -> sparse.csr_array:
    """One row for each row of `columns`."""
    count, terms = columns.shape
    values = np.broadcast_to(weights, columns.shape).ravel().astype(float)
    shape = (count, book.fixed.size + book.fixed.shape[2])
    return sparse.csr_array((values, columns.ravel(), terms * np.arange(count + 1)), shape=shape)


def _budget(book: RuleBook) -> Iterator[DecisionRows]:
    if (budget := book.statement.limits.budget) is not None:
        demand = Demand("limits.budget", "the measures cost {value:,.0f}; the limit is {limit:,.0f}".format)
        yield DecisionRows(sparse.csr_array(decision_prices(book)[None]), np.array([budget]), (demand,))


def _max_days(book: RuleBook) -> Iterator[DecisionRows]:
    lengths = book.statement.period_days
    left = np.maximum(0, book.max_days - book.days_used)
    units, measures = np.nonzero(left < lengths.sum())
    # Whole periods cannot use every allowance, and a row that says so is the stronger one.
    most = left[units, measures]
    without_last = np.minimum(most // lengths[0], len(lengths) - 1) * lengths[0]
    with_last = np.where(most >= lengths[-1], (most - lengths[-1]) // lengths[0] * lengths[0] + lengths[-1], 0)
    demands = tuple(Demand(book.key("max_days", measure)) for measure in measures.tolist())
    matrix = _rows(book, _columns(book)[units, :, measures], lengths.astype(float))
    yield DecisionRows(matrix, np.maximum(without_last, with_last).astype(float), demands)


def _quotas(book: RuleBook) -> Iterator[DecisionRows]:
    """On the planned days. In the tail a quota caps z, which `RuleBook.tail_rules` says."""
    statement = book.statement
    first_days = 1 + statement.horizon.decision_interval * np.arange(len(statement.period_days))
    for number, quota in enumerate(statement.rules.quotas, 1):
        chosen = np.unique(statement.positions(quota.districts))
        counted = statement.district_column(quota.weight) if quota.weight else statement.population
        shares = np.bincount(book.unit_of[chosen], counted[chosen], book.unit_count) / counted[chosen].sum()
        matrix = _rows(book, _columns(book)[:, :, statement.measure_names.index(quota.measure)].T, shares)
        wording = "{measure} covers {value:.2%} of the {counted} on day {day}; the limit is {limit:.2%}"
        names = {"measure": quota.measure, "counted": quota.weight or "people"}
        demands = tuple(
            Demand(f"rules.quotas[{number}]", partial(wording.format, day=day, **names), day)
            for day in first_days.tolist()
        )
        yield DecisionRows(matrix, np.full(len(first_days), quota.share), demands)
