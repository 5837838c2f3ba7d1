"""Adds well-scaled variables and rows to a Pyomo model.

Shares of the infected span many orders of magnitude, and solvers' tolerances are absolute. So each
quantity is a variable times a scale between its bounds, and each row has 1 as its largest coefficient.
The modules that state the constraints work in natural units.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import sqrt
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr import LinearExpression
from pyomo.repn import generate_standard_repn

from lockdown_opt.formulation.variables import Expression, Key

# Plans do reach their states' bounds. Unless these are wider by far more than a solver's tolerances,
# presolving can cut such plans off.
_MARGIN = 1e-4
_LARGEST_VALUE = 1e4  # of a scaled variable


@dataclass(frozen=True, eq=False)
class Quantity:
    """expr = scale · variable, or a plain number if the bounds leave no choice."""

    expr: Expression
    low: float
    high: float
    variable: Any = None
    scale: float = 1.0

    @classmethod
    def of(cls, variable: Any) -> "Quantity":
        """For a variable that needs no scaling."""
        low, high = variable.bounds
        return cls(low, low, high) if low == high else cls(variable, low, high, variable)


class Builder:
    """`checkpoint` is called at every row, and may raise to abandon a build that takes too long."""

    def __init__(self, name: str, checkpoint: Callable[[], None] = lambda: None) -> None:
        self.model = pyo.ConcreteModel(name=name)
        self.checkpoint = checkpoint

    def variable(self, family: str, key: Key, low: float, high: float, domain: Any = pyo.Reals) -> Any:
        if (variables := self.model.component(family)) is None:
            self.model.add_component(family, variables := pyo.Var(pyo.Any, dense=False, domain=domain))
        variable = variables[key]
        variable.bounds = (float(low), float(high))
        return variable

    def quantity(self, family: str, key: Key, low: float, high: float) -> Quantity:
        """A new quantity with 0 ≤ low ≤ high, whose variable is `scaled_<family>[key]`."""
        low, high = float(low), float(high)
        if high == 0:
            return Quantity(0.0, 0.0, 0.0)
        scale = max(sqrt(low) * sqrt(high), high / _LARGEST_VALUE) if low > 0 else high / sqrt(_LARGEST_VALUE)
        variable = self.variable(f"scaled_{family}", key, low * (1 - _MARGIN) / scale, high * (1 + _MARGIN) / scale)
        return Quantity(scale * variable, low, high, variable, scale)

    def define(self, family: str, key: Key, expr: Expression, low: float, high: float) -> Quantity:
        """A new quantity that equals `expr`, by the row `<family>_equation[key]`."""
        if pyo.is_constant(expr) and low == high:
            return Quantity(float(low), float(low), float(high))
        quantity = self.quantity(family, key, low, high)
        self.equal(f"{family}_equation", key, quantity.expr, expr)
        if quantity.variable is not None and (start := pyo.value(expr, exception=False)) is not None:
            quantity.variable.set_value(start / quantity.scale, skip_validation=True)
        return quantity

    def equal(self, family: str, key: Key, left: Expression, right: Expression) -> None:
        self._row(family, key, left - right, equality=True)

    def at_most(self, family: str, key: Key, left: Expression, right: Expression) -> None:
        self._row(family, key, left - right, equality=False)

    def _row(self, family: str, key: Key, body: Expression, equality: bool) -> None:
        self.checkpoint()
        terms = generate_standard_repn(body, quadratic=True)
        if largest := max(map(abs, (*terms.linear_coefs, *terms.quadratic_coefs)), default=0.0):
            linear = zip(terms.linear_coefs, terms.linear_vars, strict=True)
            left = LinearExpression([float(weight / largest) * variable for weight, variable in linear])
            for weight, (first, second) in zip(terms.quadratic_coefs, terms.quadratic_vars, strict=True):
                left = left + float(weight / largest) * first * second
            right = float(-terms.constant / largest)
        elif (abs(terms.constant) if equality else terms.constant) > 1e-9:
            # Pyomo refuses a row without variables, but the model has to be infeasible.
            left, right = self.variable("impossible", (family, *key), 0, 1), -1.0
        else:
            return
        if (rows := self.model.component(family)) is None:
            self.model.add_component(family, rows := pyo.Constraint(pyo.Any))
        rows[key] = left == right if equality else left <= right


def weighted_sum(weights: Any, quantities: Any) -> Expression:
    """Σ weight · quantity, built faster than by `sum`."""
    terms = [
        float(weight) * each.expr if each.variable is None else float(weight * each.scale) * each.variable
        for weight, each in zip(weights, quantities, strict=True)
        if weight and each.high
    ]
    return sum(terms, 0.0) if all(isinstance(term, float) for term in terms) else LinearExpression(terms)
