import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

from lockdown_opt import InputError, Plan, build_model, load
from lockdown_opt.formulation.extension import extension_of
from lockdown_opt.problem.tracker import Options, Tracker

ESSEN = load("nrw4-essen").replace(
    horizon={"planned_days": 4, "total_days": 6, "decision_interval": 2},
    limits={"budget": 1e12},
    rules={"min_on_days": 4},
)
CITY, SCHOOLS = ESSEN.ids[0], "school_closure"


def y(model, day=1):
    return model.in_force[CITY, day, SCHOOLS]


def adding(make):
    return lambda model: model.add_component("mine", make(model))


def row(make):
    return adding(lambda model: pyo.Constraint(expr=make(model)))


def tracker_for(extend):
    return Tracker(ESSEN, Options(extension=extension_of(ESSEN, extend)))


def in_a_block(model):
    model.part = pyo.Block([1, 2])
    model.part[1].closed = pyo.Constraint(expr=y(model) >= 1)
    model.part[2].opened = pyo.Constraint(expr=y(model) <= 0)
    model.part[2].deactivate()


def through_a_big_m(model):
    model.allowed = pyo.Var(domain=pyo.Binary)
    model.only_then = pyo.Constraint(expr=1 - y(model) <= 1e9 * model.allowed)
    model.never = pyo.Constraint(expr=model.allowed <= 0.5)


def through_a_free_variable(model):
    model.copy = pyo.Var()
    model.same = pyo.Constraint(expr=model.copy == 3 * y(model))
    model.copy.fix(3)


@pytest.mark.parametrize(
    "extend",
    [
        row(lambda model: y(model) == 1),
        row(lambda model: (0.5, y(model, 2), 7)),
        row(lambda model: model.measure_cost >= 1),
        row(lambda model: model.tail[SCHOOLS] >= 0.3),
        lambda model: y(model).fix(1),
        lambda model: y(model).setlb(1),
        in_a_block,
        through_a_big_m,
        through_a_free_variable,
    ],
)
def test_a_plan_that_breaks_an_extra_constraint_is_not_kept(extend):
    tracker = tracker_for(extend)
    assert [broken.key for broken in tracker.offer(Plan.none(ESSEN)).violations] == ["extend"]
    assert tracker.best is None
    assert tracker.offer(Plan.all(ESSEN)).feasible
    result = tracker.result("auto")
    assert "Extra constraints were in force" in result.message
    assert result.details["extra_constraints"]["rows"] > 0


def test_the_values_of_the_users_variables_are_reported():
    tracker = tracker_for(through_a_free_variable)
    tracker.offer(Plan.all(ESSEN))
    assert tracker.result("auto").details["extra_constraints"]["values"] == {"copy": pytest.approx(3)}


def test_the_days_of_a_period_give_one_row():
    daily = adding(lambda model: pyo.Constraint(model.planned_days, rule=lambda m, day: 2 * y(m, day) >= 1))
    extension = extension_of(ESSEN, daily)
    assert not extension.has_own_variables
    assert np.array_equal(extension.rows.limit, [-0.5, -0.5])


def logical(model):
    model.closed = pyo.BooleanVar([1, 2])
    model.either = pyo.LogicalConstraint(expr=pyo.lor(*model.closed.values()))


def replacing(name, make):
    return lambda model: setattr(model, name, make(model))


@pytest.mark.parametrize(
    ("extend", "complaint"),
    [
        (row(lambda model: y(model) * y(model, 3) <= 0), "mine is not linear.*build_model"),
        (row(lambda model: model.infected[CITY, 3] <= 0.1), "states.*build_model"),
        (adding(lambda _: pyo.Constraint([1], rule=lambda m, day: m.new[CITY, day] <= 0)), "states.*build_model"),
        (row(lambda model: model.infection_cost <= 5), "states.*build_model"),
        (row(lambda model: model.objective.expr <= 5), "states.*build_model"),
        (lambda model: model.infection_cost.setub(5), "states.*build_model"),
        (lambda model: model.objective.set_value(model.measure_cost), "objective.*build_model"),
        (lambda model: model.objective.set_sense(pyo.maximize), "objective.*build_model"),
        (lambda model: model.objective.deactivate(), "objective.*build_model"),
        (replacing("objective", lambda model: pyo.Objective(expr=y(model))), "objective.*build_model"),
        (adding(lambda model: pyo.Objective(expr=y(model))), "objective.*build_model"),
        (lambda model: model.budget.deactivate(), "budget"),
        (lambda model: model.budget[0].deactivate(), "budget"),
        (lambda model: model.del_component("rule_min_on_days"), "rule_min_on_days"),
        (lambda model: setattr(y(model), "domain", pyo.UnitInterval), "domain of decision"),
        (lambda model: model.tail[SCHOOLS].setub(2), "widens"),
        (lambda model: y(model).fix(), "without a value"),
        (row(lambda model: model.tail["schools"] <= 0.5), "schools"),
        (row(lambda _: build_model(ESSEN).tail[SCHOOLS] <= 0.5), "another model"),
        (row(lambda model: model.in_force["nowhere", 1, SCHOOLS] <= 0), "line .* KeyError"),
        (row(lambda model: float("nan") * y(model) <= 0), "not a finite number"),
        (adding(lambda model: pyo.SOSConstraint(var=model.tail, index=[SCHOOLS], sos=1)), "SOSConstraint"),
        (logical, "LogicalConstraint"),
        (adding(lambda model: Disjunction(expr=[[y(model) == 0], [y(model, 3) == 0]])), "Disjunct"),
        (adding(lambda _: pyo.Var(domain=pyo.Set(initialize=[1, 5]))), "neither continuous nor integer"),
        (lambda model: y(model) <= 0, "not part of the model"),
        (lambda model: model.clone(), "not part of the model"),
        ("rows", "give a function"),
    ],
)
def test_what_cannot_be_honoured_is_refused(extend, complaint, capsys):
    with pytest.raises(InputError, match=complaint):
        extension_of(ESSEN, extend)
    assert capsys.readouterr().out == ""
