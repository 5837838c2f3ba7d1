from math import inf
from threading import Event

import numpy as np
import pyomo.core as pyo
import pytest

from lockdown_opt.formulation.programme import compile_model
from lockdown_opt.problem.tracker import Options, Tracker
from lockdown_opt.solvers.adapters import watch
from lockdown_opt.solvers.adapters.highs import Highs
from tests.small import random_instance


def tracker(**options):
    return Tracker(random_instance(0, "plain"), Options(**options))


def covering(weight, most):
    """min 1e6 x + 5 with x + weight · y ≥ 1."""
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(0, most))
    model.row = pyo.Constraint(expr=model.x + weight * model.y >= 1)
    model.objective = pyo.Objective(expr=1e6 * model.x + 5)
    compiled = compile_model(model, [model.x])
    highs = Highs(compiled.matrices, tracker())
    highs.minimise(compiled.costs, compiled.constant)
    return highs


def test_a_tiny_coefficient_does_not_falsify_the_bound():
    highs = covering(1e-10, 5e9)
    assert 500_004 < highs.solve_lp().bound <= 500_005


def test_infeasibility_is_confirmed_by_a_ray():
    highs = covering(0.1, 1)
    highs.require(np.ones(1), 0.5)
    assert highs.solve_lp().bound == inf


def test_a_solver_that_overruns_is_asked_to_stop_and_left_behind(monkeypatch):
    monkeypatch.setattr(watch, "GRACE_SECONDS", 0.01)
    asked = Event()
    with pytest.raises(watch.OutOfTime):
        watch.Watch(tracker(time_limit=0.01)).run(asked.wait, asked.set)
    assert asked.is_set()
