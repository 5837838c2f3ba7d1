"""The model's only nonlinearity, the product of two quantities: as it is, or relaxed to linear rows."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from lockdown_opt.formulation.builder import Builder, Quantity
from lockdown_opt.formulation.variables import Expression, Key

_NARROW = 1e-4  # relative width below which cutting an interval into pieces gains nothing


class Products:
    """Leaves products as they are."""

    def __call__(self, family: str, key: Key, factor: Quantity, other: Quantity) -> Expression:
        return factor.expr * other.expr


class Envelopes(Products):
    """Replaces each product by a variable within its envelope (McCormick 1976).

    The envelope is exact where a factor is at one of its bounds, so always for a binary `factor`.
    A continuous `factor` has its interval cut into `pieces`, with a binary for each. All products of
    one factor share these binaries.
    """

    def __init__(self, builder: Builder, pieces: int) -> None:
        self.builder, self.pieces = builder, pieces
        self._partitions: dict[Quantity, list[tuple[Any, float, float]]] = {}

    def __call__(self, family: str, key: Key, factor: Quantity, other: Quantity) -> Expression:
        if factor.variable is None or other.variable is None:
            return factor.expr * other.expr
        builder, x, v = self.builder, factor.expr, other.expr
        scale = other.scale * factor.high
        product = scale * builder.variable(f"scaled_{family}", key, 0, other.variable.ub)
        if factor.variable.is_binary() or self.pieces == 1 or factor.high - factor.low < _NARROW * factor.high:
            low, high, low_times_v, high_times_v = factor.low, factor.high, factor.low * v, factor.high * v
        else:
            low, high, low_times_v, high_times_v = self._piece_ends(family, key, factor, other)
        rows = f"{family}_envelope"
        builder.at_most(rows, (*key, 1), low_times_v + other.low * (x - low), product)
        builder.at_most(rows, (*key, 2), high_times_v + other.high * (x - high), product)
        builder.at_most(rows, (*key, 3), product, low_times_v + other.high * (x - low))
        builder.at_most(rows, (*key, 4), product, high_times_v + other.low * (x - high))
        return product

    def _piece_ends(self, family: str, key: Key, factor: Quantity, other: Quantity) -> tuple[Expression, ...]:
        """The ends of the chosen piece, and each of them times `other`, as linear expressions."""
        builder, partition = self.builder, self._partition(family, key, factor)
        parts = []  # `other` in the chosen piece, and 0 in the rest
        for number, (chosen, _, _) in enumerate(partition, 1):
            part = other.scale * builder.variable(f"scaled_{family}_part", (*key, number), 0, other.variable.ub)
            builder.at_most(f"{family}_part_bounds", (*key, number, "low"), other.low * chosen, part)
            builder.at_most(f"{family}_part_bounds", (*key, number, "high"), part, other.high * chosen)
            parts.append(part)
        builder.equal(f"{family}_parts", key, sum(parts), other.expr)
        return (
            sum(low * chosen for chosen, low, _ in partition),
            sum(high * chosen for chosen, _, high in partition),
            sum(low * part for part, (_, low, _) in zip(parts, partition, strict=True)),
            sum(high * part for part, (_, _, high) in zip(parts, partition, strict=True)),
        )

    def _partition(self, family: str, key: Key, factor: Quantity) -> list[tuple[Any, float, float]]:
        if factor not in self._partitions:
            builder, key = self.builder, (family, *key)
            ends = np.linspace(factor.low, factor.high, self.pieces + 1).tolist()
            pieces = [
                (builder.variable("piece", (*key, number), 0, 1, pyo.Binary), ends[number - 1], ends[number])
                for number in range(1, len(ends))
            ]
            builder.equal("one_piece", key, sum(chosen for chosen, _, _ in pieces), 1)
            builder.at_most("piece_ends", (*key, "low"), sum(low * chosen for chosen, low, _ in pieces), factor.expr)
            builder.at_most("piece_ends", (*key, "high"), factor.expr, sum(high * chosen for chosen, _, high in pieces))
            self._partitions[factor] = pieces
        return self._partitions[factor]
