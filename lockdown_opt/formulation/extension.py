"""Calls a user's `extend` on a model of the decisions, and reads what it did as sparse rows.

Whatever the function does is either read or refused: nothing is ignored.
"""

import traceback
from collections.abc import Callable, Iterator
from math import inf, isfinite, isnan
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from lockdown_opt.constraints.extension import Extension, OwnVariables
from lockdown_opt.constraints.rule_rows import unit_classes
from lockdown_opt.formulation.quiet import quiet_pyomo
from lockdown_opt.formulation.variables import Variables, add_decision_variables, add_decision_views, decision_bounds
from lockdown_opt.problem.errors import InputError
from lockdown_opt.problem.instance import Instance

Extend = Callable[[Any], object]

_ELSEWHERE = "for that, extend the model of build_model and hand it to a solver yourself"
_STATES = ("susceptible", "exposed", "infected", "new", "infection_cost")
_HARMLESS = (pyo.Block, pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Expression, pyo.Suffix, pyo.BuildAction)
_ROUNDING = 1e-12  # by which a row of constants may be off
_MOST_PROBLEMS = 10


class _Row(NamedTuple):
    """Σ weights · columns ≤ limit."""

    columns: tuple[int, ...]
    weights: tuple[float, ...]
    limit: float


_IMPOSSIBLE = _Row((), (), -1.0)


def extension_of(instance: Instance, extend: Extend) -> Extension:
    model = pyo.ConcreteModel(name="lockdown_opt")
    decisions = add_decision_variables(model, instance, decision_bounds(instance))
    add_decision_views(model, instance, decisions)
    model.infection_cost = pyo.Var()
    model.objective = pyo.Objective(expr=model.measure_cost + model.infection_cost)
    # One row stands in for each family of the instance's, to show whether the function switches it off.
    families = {f"rule_{rule.family}" for _, rules in unit_classes(instance.rule_book) for rule in rules}
    families |= {"budget"} if instance.limits.budget is not None else set()
    families |= {"rule_quotas"} if instance.rules.quotas else set()
    families |= {"limit"} if len(instance.limit_rows) else set()
    for family in sorted(families | {"tail_combination"}):
        model.add_component(family, pyo.Constraint([0], rule=lambda model, _: model.infection_cost >= 0))
    return read_extension(extend, model, decisions)


def call_extend(extend: Extend, model: Any) -> None:
    if not callable(extend):
        raise InputError(f"extend: is {type(extend).__name__}; give a function that takes a Pyomo model")
    try:
        with quiet_pyomo():
            returned: Any = extend(model)
    except InputError:
        raise
    except Exception as error:
        raise InputError(_explained(error, extend, model)) from error
    is_expression = hasattr(returned, "is_expression_type") and not hasattr(returned, "model")
    if is_expression or (hasattr(returned, "model") and returned.model() is not model):
        raise InputError(
            "extend: returned something that is not part of the model; add constraints to the model "
            "that the function is given, as in model.mine = pyo.Constraint(expr=...)"
        )


def _explained(error: Exception, extend: Extend, model: Any) -> str:
    if isinstance(error, AttributeError) and error.name in _STATES and model.component(error.name) is None:
        return _on_states(f"model.{error.name}")
    source = getattr(getattr(extend, "__code__", None), "co_filename", None)
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == source]
    place = f" in line {frames[-1].lineno} of {source}" if frames else ""
    reason = " ".join(str(error).split())[:300]
    return (
        f"extend: failed{place} with {type(error).__name__}: {reason}. It can build on districts, planned_days, "
        "measures, in_force[district, day, measure] and tail[measure]; build_model has the rest"
    )


def _on_states(subject: str) -> str:
    return f"extend: {subject} depends on the epidemic's states, and only decisions can be constrained; {_ELSEWHERE}"


def read_extension(extend: Extend, model: Any, decisions: Variables) -> Extension:
    """Call `extend` on a model whose columns of y and z are `decisions`."""
    reader = _Reader(model, decisions)
    call_extend(extend, model)
    return reader.read()


class _Reader:
    """Remembers the model as it was given."""

    def __init__(self, model: Any, decisions: Variables) -> None:
        self._model = model
        self._decisions = decisions
        self._given = {component.name: component for component in model.component_objects(descend_into=False)}
        self._sizes = {name: len(component) for name, component in self._given.items()}
        self._ranges = [(variable.bounds, variable.domain) for variable in decisions]
        stated = model.component_data_objects((pyo.Constraint, pyo.Objective, pyo.Expression))
        self._stated = [(each, each.expr) for each in stated]
        self._columns = {id(variable): column for column, variable in enumerate(decisions)}
        # Such as the shares of an instance without a tail. A method need not price a row on what cannot change.
        self._always_zero = {column for column, variable in enumerate(decisions) if variable.ub == 0}
        self._own: list[Any] = []
        self._rows: dict[_Row, str] = {}  # the days of one period state the same row many times
        self._problems: dict[str, None] = {}

    def read(self) -> Extension:
        self._check_given()
        self._read_decisions()
        added = list(self._added(self._model))
        for component in added:
            if component.ctype is pyo.Var:
                self._read_variables(component)
        for component in added:
            self._read_component(component)
        if self._problems:
            raise InputError(list(self._problems)[:_MOST_PROBLEMS])
        rows = list(self._rows)
        matrix = sparse.csr_array(
            (
                np.array([weight for row in rows for weight in row.weights], float),
                np.array([column for row in rows for column in row.columns], int),
                np.cumsum([0, *(len(row.columns) for row in rows)]),
            ),
            shape=(len(rows), len(self._columns)),
        )
        limits = np.array([row.limit for row in rows], float)
        return Extension(matrix, limits, tuple(self._rows.values()), self._own_variables())

    def _refuse(self, problem: str) -> None:
        self._problems[f"extend: {problem}"] = None

    def _check_given(self) -> None:
        model = self._model
        changed = [
            name
            for name, component in self._given.items()
            if model.component(name) is not component or not component.active or len(component) != self._sizes[name]
        ]
        changed += [each.parent_component().name for each, expr in self._stated if each.expr is not expr]
        changed += [each.parent_component().name for each, _ in self._stated if not each.active]
        if not self._given["objective"].is_minimizing():
            changed.append("objective")
        if not model.active:
            changed.append("the model")
        cost = self._given["infection_cost"]
        if cost.fixed or cost.bounds != (None, None) or not cost.is_continuous():
            self._problems[_on_states("infection_cost")] = None
        for name in changed:
            if name in ("objective", "measure_cost"):
                self._refuse(f"changes the objective, which has to stay the cost of a plan; {_ELSEWHERE}")
            else:
                self._refuse(
                    f"changes, replaces or switches off {name}, which belongs to the instance; give your own "
                    "components other names, and change the instance or use build_model to loosen its rules"
                )

    def _read_decisions(self) -> None:
        """A fixed value or a narrower bound is a row like any other."""
        for column, (variable, (bounds, domain)) in enumerate(zip(self._decisions, self._ranges, strict=True)):
            if variable.domain is domain and not variable.fixed and variable.bounds == bounds:
                continue
            lower, upper = _ends(variable.bounds)
            if variable.domain is not domain or lower < bounds[0] or upper > bounds[1]:
                family = variable.parent_component().name
                self._refuse(f"changes the domain of {family}, or widens its bounds; {_ELSEWHERE}")
            self._add_range(variable.name, [column], [1.0], lower, upper)
            if variable.fixed:
                self._add_range(variable.name, [column], [1.0], *[self._fixed_value(variable)] * 2)

    def _fixed_value(self, variable: Any) -> float:
        if variable.value is None:
            self._refuse(f"fixes {variable.parent_component().name} without a value; give one, as in fix(1)")
        return float(variable.value or 0)

    def _added(self, block: Any) -> Iterator[Any]:
        """The user's components, in all active blocks."""
        for component in block.component_objects(descend_into=False):
            if self._given.get(component.name) is not component:
                yield component
                if component.ctype is pyo.Block:
                    for inner in component.values():
                        yield from self._added(inner) if inner.active else self._variables_in(inner)

    def _variables_in(self, block: Any) -> Iterator[Any]:
        """Active constraints may use the variables of a block that is switched off."""
        return iter(block.component_objects(pyo.Var))

    def _read_variables(self, component: Any) -> None:
        for variable in component.values():
            if id(variable) in self._columns or variable is self._given["infection_cost"]:
                continue  # a reference
            if not (variable.is_continuous() or variable.is_integer()):
                self._refuse(f"{component.name} is neither continuous nor integer; model its domain with binaries")
            self._columns[id(variable)] = len(self._columns)
            self._own.append(variable)
            lower, upper = _whole_ends(variable)
            if lower > upper:
                self._rows.setdefault(_IMPOSSIBLE, variable.name)
            if variable.fixed:
                value = self._fixed_value(variable)
                self._add_range(variable.name, [self._columns[id(variable)]], [1.0], value, value)

    def _own_variables(self) -> OwnVariables:
        ends = np.array([_whole_ends(variable) for variable in self._own], float).reshape(-1, 2)
        integer = np.array([variable.is_integer() for variable in self._own], bool)
        names = tuple(variable.name for variable in self._own)
        return OwnVariables(names, ends[:, 0], ends.max(axis=1), integer)

    def _read_component(self, component: Any) -> None:
        if component.ctype is pyo.Var or component.ctype in _HARMLESS:
            return
        active = [each for each in component.values() if each.active] if component.is_indexed() else [component]
        if not (active and component.active):
            return
        if component.ctype is pyo.Objective:
            self._refuse(f"adds the objective {component.name}, but it has to stay the cost of a plan; {_ELSEWHERE}")
        elif component.ctype is not pyo.Constraint:
            kind = component.ctype.__name__
            self._refuse(f"{component.name} is a {kind}, and only linear constraints are taken; {_ELSEWHERE}")
        elif len(component):
            try:
                with quiet_pyomo():
                    for constraint in active:
                        self._read_constraint(component.name, constraint)
            except (ValueError, TypeError, ArithmeticError) as error:
                self._refuse(f"{component.name} cannot be evaluated: {' '.join(str(error).split())[:300]}")

    def _read_constraint(self, family: str, constraint: Any) -> None:
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        terms = generate_standard_repn(body, quadratic=False)
        columns = [self._columns.get(id(variable), -1) for variable in terms.linear_vars]
        if not terms.is_linear():
            self._refuse(f"{family} is not linear; {_ELSEWHERE}")
        elif any(variable is self._given["infection_cost"] for variable in terms.linear_vars):
            self._problems[_on_states(family)] = None
        elif -1 in columns:
            self._refuse(f"{family} uses a variable of another model; use the model that the function is given")
        else:
            index = constraint.index()
            parts = index if isinstance(index, tuple) else (index,)
            name = family if index is None else f"{family}[{','.join(map(str, parts))}]"
            lower, upper = _ends((lower, upper))
            self._add_range(name, columns, terms.linear_coefs, lower - terms.constant, upper - terms.constant)

    def _add_range(self, name: str, columns: list[int], weights: Any, lower: float, upper: float) -> None:
        if isnan(lower) or isnan(upper) or not all(map(isfinite, weights)):
            self._refuse(f"{name.partition('[')[0]} has a coefficient or a side that is not a finite number")
            return
        pairs = zip(columns, weights, strict=True)
        terms = sorted(
            (column, float(weight)) for column, weight in pairs if weight and column not in self._always_zero
        )
        # Scaled by a large coefficient of the user's variable, the decisions would vanish in a solver's tolerance.
        on_decisions = [term for term in terms if term[0] < len(self._decisions)]
        largest = max((abs(weight) for _, weight in on_decisions or terms), default=0.0)
        for sign, limit in ((1.0, upper), (-1.0, -lower)):
            if limit == inf or (not terms and limit >= -_ROUNDING):
                continue
            if not terms or limit == -inf:
                self._rows.setdefault(_IMPOSSIBLE, name)
                continue
            scaled = tuple(sign * weight / largest for _, weight in terms)
            self._rows.setdefault(_Row(tuple(column for column, _ in terms), scaled, limit / largest), name)


def _whole_ends(variable: Any) -> tuple[float, float]:
    lower, upper = _ends(variable.bounds)
    return (np.ceil(lower), np.floor(upper)) if variable.is_integer() else (lower, upper)


def _ends(bounds: tuple[float | None, float | None]) -> tuple[float, float]:
    lower, upper = bounds
    return -inf if lower is None else lower, inf if upper is None else upper
