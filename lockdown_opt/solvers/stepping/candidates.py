"""The first plans of a method, and how a solver's values become plans."""

from math import inf
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from lockdown_opt.constraints.rule_rows import rule_abiding_schedule
from lockdown_opt.formulation.decisions import DecisionSpace
from lockdown_opt.formulation.linearisation import Linearisation, overshoots
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.plan import Plan
from lockdown_opt.problem.result import Outcome
from lockdown_opt.problem.tracker import Tracker
from lockdown_opt.solvers.adapters.watch import checkpoint
from lockdown_opt.solvers.stepping.nearest import nearest

_INSIDE = 1e-8  # relative: how far within a limit the tail aims, as the exact check allows almost nothing beyond it
_TAIL_FIT = {"maxiter": 25, "ftol": 1e-10}
_LEAST_EFFECT = 1e-3  # so that a change of any decision counts


class Candidate(NamedTuple):
    values: Floats  # all columns of the `DecisionSpace`
    outcome: Outcome
    keeps_rows: bool  # of that space, so that only limits on the epidemic may be broken


class Candidates:
    """Hands the tracker the plans of one `DecisionSpace`. `most_steps` limits each iteration that looks for them."""

    def __init__(self, tracker: Tracker, most_steps: int | None = None) -> None:
        self.tracker = tracker
        self.most_steps = most_steps
        self.instance = instance = tracker.instance
        self.space = space = DecisionSpace(instance, tracker.options.extension)
        self.linearisation = Linearisation(instance)
        book = instance.rule_book
        people = np.bincount(book.unit_of, instance.population) / instance.population.sum()
        effect = np.maximum(book.peak_effect, _LEAST_EFFECT)
        # How much a change of each column matters: people × days × effect.
        self.weights = np.zeros(len(space.is_start))
        self.weights[: space.binaries] = (people[:, None, None] * instance.period_days[:, None] * effect).ravel()
        self.weights[space.tail] = instance.tail_days * effect

    @property
    def best(self) -> Candidate | None:
        """The tracker's incumbent."""
        best = self.tracker.best
        if best is None:
            return None
        return Candidate(self.space.values_of(best.plan, self.tracker.own_values), best, keeps_rows=True)

    def extremes(self) -> list[Candidate]:
        """Offer the strictest and the mildest plan that keep the rows, or prove that none does."""
        instance = self.instance
        book = instance.rule_book
        strictest = Plan.all(instance)
        if any(violation.day for violation in book.violations(strictest)):
            effects = instance.period_days[:, None] * book.peak_effect
            strictest = Plan.from_periods(instance, rule_abiding_schedule(book, -effects), strictest.shares)
        plans = [strictest, Plan.from_periods(instance, rule_abiding_schedule(book))]
        for plan in plans:  # for the case that the time does not suffice to mend them
            self.tracker.offer(plan)
        found = [self.nearest_to(self.space.values_of(plan)) for plan in plans if not self.tracker.infeasible]
        return [candidate for candidate in found if candidate]

    def nearest_to(self, wish: Floats, weights: Floats | None = None) -> Candidate | None:
        """Offer the nearest plan that keeps the rows."""
        answer = nearest(self.tracker, self.space.matrices, wish, self.weights if weights is None else weights)
        if answer.bound == inf:
            self.tracker.prove_infeasible()
        return None if answer.values is None else self.offer(answer.values)

    def offer(self, values: Floats) -> Candidate:
        space = self.space
        values = space.cleaned(values)
        outcome = self.tracker.offer(space.plan(values), values[space.own])
        on_epidemic = {series.key for series in self.instance.limit_rows.series}
        return Candidate(values, outcome, all(broken.key in on_epidemic for broken in outcome.violations))

    def offer_fitted(self, values: Floats) -> list[Candidate]:
        """Offer the plan in a solver's values, and that plan with its tail fitted to the exact equations.

        A solver puts the tail shares where its own model meets a limit, which is rarely quite where the truth does.
        """
        candidate = self.offer(values)
        planned = self.instance.horizon.planned_days
        beyond_help = any(broken.day is not None and broken.day <= planned for broken in candidate.outcome.violations)
        if not self.instance.tail_days or beyond_help:
            return [candidate]
        return [candidate, self.offer(self._with_best_tail(candidate))]

    def _with_best_tail(self, candidate: Candidate) -> Floats:
        instance = self.instance
        check = checkpoint(self.tracker)
        planned = instance.horizon.planned_days
        values = candidate.values.copy()
        start = candidate.values[self.space.tail]
        rows, limits = self.space.tail_rows(values)
        in_tail = instance.limit_rows.day > planned
        size = self.linearisation.move_to(values) or 1.0
        known: dict[bytes, tuple[float, Floats]] = {}

        def cost_and_room(shares: Floats) -> tuple[float, Floats]:
            if (key := shares.tobytes()) not in known:
                check()
                values[self.space.tail] = shares
                cost = self.linearisation.move_to(values, first_step=planned)
                worst = overshoots(instance, self.linearisation.states)[:, in_tail].max(initial=-1.0)
                known[key] = (cost / size, np.append(limits - rows @ shares, -worst - _INSIDE))
            return known[key]

        found = minimize(
            lambda shares: cost_and_room(shares)[0],
            start,
            method="SLSQP",
            bounds=[(0, 1)] * len(start),
            constraints={"type": "ineq", "fun": lambda shares: cost_and_room(shares)[1]},
            options=_TAIL_FIT,
        )
        values[self.space.tail] = found.x if np.isfinite(found.x).all() else start
        return values
