"""Quotas and a user's rows in every method, against enumeration."""

from functools import cache
from importlib.util import find_spec

import numpy as np
import pyomo.environ as pyo
import pytest

from lockdown_opt import InputError, Plan, load, solve
from lockdown_opt.constraints.decisions import decision_vector
from lockdown_opt.problem.tracker import Tracker
from tests.small import enumerate_optimum, random_instance

needs_scip = pytest.mark.skipif(find_spec("pyscipopt") is None, reason="PySCIPOpt is not installed")
METHODS = ["auto", "mccormick", "compact", "fixed-point", pytest.param("minlp", marks=needs_scip)]
ROUNDS = {"auto": 30, "mccormick": 3, "compact": 6, "fixed-point": 40, "minlp": 200}
CASES = [
    ("plain",),
    ("no_tail", "quota"),
    ("cap", "no_tail"),
    ("min_on", "budget"),
    ("ages", "latent", "no_tail"),
    ("stay", "imported", "no_tail"),
    ("wearing_effects", "groups"),
]


@pytest.fixture
def solved(monkeypatch):
    """Solves, and returns the result with every bound that the method claimed, before anything clamps it."""
    claimed = []
    raise_bound = Tracker.raise_bound
    monkeypatch.setattr(Tracker, "raise_bound", lambda self, bound: (claimed.append(bound), raise_bound(self, bound)))

    def run(instance, method, extend):
        rounds = ROUNDS[method]
        if method == "compact":
            monkeypatch.setattr("lockdown_opt.solvers.mccormick.MOST_FULL_TERMS", 0)
            method = "mccormick"
        return solve(instance, method=method, extend=extend, iteration_limit=rounds, gap=0.002), claimed

    return run


def columns_of(instance, plan):
    return decision_vector(instance.rule_book, plan.active, plan.shares)


def stating(matrix, limits):
    def extend(model):
        columns = [*model.decision.values(), *model.tail.values()]
        model.mine = pyo.ConstraintList()
        for weights, limit in zip(matrix.tolist(), limits.tolist(), strict=True):
            model.mine.add(sum(weight * column for weight, column in zip(weights, columns, strict=True)) <= limit)

    return extend


@cache
def case(features, first_seed=0):
    """An instance, three rows of mixed signs that cut its optimum off, and the optimum under them."""
    for seed in range(first_seed, first_seed + 50):
        instance, rng = random_instance(seed, *features), np.random.default_rng(seed)
        if free := enumerate_optimum(instance):
            point = columns_of(instance, free.plan)
            matrix = rng.normal(size=(3, len(point))) * (rng.random((3, len(point))) < 0.6)
            rows = (matrix, matrix @ point + [-0.5, 0.3, -0.1])
            if (best := enumerate_optimum(instance, rows)) and best.objective > 1.005 * free.objective:
                return instance, rows, best
    raise AssertionError("no rows were drawn that bind")


def assert_agrees(method, result, claimed, best):
    assert not result.violations
    assert "Extra constraints were in force" in result.message
    assert "withdrawn" not in result.message
    assert result.objective <= best.objective * 1.02
    assert max(claimed, default=0) <= best.objective * (1 + 1e-9)
    if method != "fixed-point":
        assert result.lower_bound >= 0.9 * result.objective


@pytest.mark.parametrize("features", CASES, ids="-".join)
@pytest.mark.parametrize("method", METHODS)
def test_random_rows_agree_with_enumeration(method, features, solved):
    instance, (matrix, limits), best = case(features)
    result, claimed = solved(instance, method, stating(matrix, limits))
    assert (matrix @ columns_of(instance, result.plan) <= limits + 1e-8).all()
    assert_agrees(method, result, claimed, best)


@pytest.mark.parametrize("features", CASES[1:3], ids="-".join)
@pytest.mark.parametrize("method", METHODS)
def test_a_users_binaries_choose_the_cheapest_of_several_rows(method, features, solved):
    instance, (matrix, limits), _ = case(features)
    rows = [(matrix[[row]], limits[[row]]) for row in (0, 2)]
    best = min((enumerate_optimum(instance, row) for row in rows), key=lambda outcome: outcome.objective)

    def either(model):
        columns = np.array([*model.decision.values(), *model.tail.values()])
        model.first = pyo.Var(domain=pyo.Binary)
        model.either = pyo.Constraint(expr=matrix[0] @ columns <= limits[0] + 20 * (1 - model.first))
        model.other = pyo.Constraint(expr=matrix[2] @ columns <= limits[2] + 20 * model.first)

    result, claimed = solved(instance, method, either)
    row = 0 if result.details["extra_constraints"]["values"].get("first") else 2
    assert matrix[row] @ columns_of(instance, result.plan) <= limits[row] + 1e-8
    assert_agrees(method, result, claimed, best)


@pytest.mark.parametrize("method", METHODS)
def test_rows_that_only_fractions_keep_are_infeasible(method, solved):
    def half(model):
        first, second, *_ = model.decision.values()
        model.same = pyo.Constraint(expr=first == second)
        model.one = pyo.Constraint(expr=first + second == 1)

    result, _ = solved(random_instance(0, "plain"), method, half)
    assert (result.status, result.plan) == ("infeasible", None)
    assert "extra constraints" in result.message


@pytest.mark.parametrize("method", METHODS)
def test_rows_that_rule_out_the_cap_give_no_plan(method, solved):
    instance = random_instance(0, "no_tail").replace(disease={"recovery_rate": 0.05})
    peak = solve(instance, method="fixed-point", extend=stating(*none(instance))).outcome.daily_deaths[:-1].sum(1).max()
    result, _ = solved(instance.replace(limits={"deaths_per_day": 0.9 * peak}), method, stating(*none(instance)))
    assert result.plan is None
    assert result.status == ("unknown" if method == "fixed-point" else "infeasible")


def none(instance):
    return np.ones((1, len(columns_of(instance, Plan.none(instance))))), np.zeros(1)


@pytest.mark.parametrize("method", ["auto", "mccormick", "fixed-point"])
def test_a_start_that_breaks_the_rows_is_not_returned(method):
    instance, (matrix, limits), _ = case(CASES[0])
    start = enumerate_optimum(instance).plan
    result = solve(instance, method=method, extend=stating(matrix, limits), start=start, iteration_limit=1)
    assert (matrix @ columns_of(instance, result.plan) <= limits + 1e-8).all()


def test_solve_refuses_what_it_cannot_honour():
    def on_states(model):
        model.few = pyo.Constraint(expr=model.infected["05112", 3] <= 0.1)

    with pytest.raises(InputError, match="build_model"):
        solve(load("nrw4-essen"), extend=on_states)
