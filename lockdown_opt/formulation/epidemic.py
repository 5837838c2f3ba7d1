"""Equations (7) to (10) and (14) of Baude and Kimms (2023), as products of two quantities each.

With the openness h_i = 1/2 − Σ_l q_l y_il, or the same in z, the paper's contact factor is h_i + h_j:

    exposure   E_i = h_i I_i
    outside    O_i = Σ_(j≠i) b_ij I_j
    force      F_i = τ (2 b_ii E_i + Σ_(j≠i) b_ij E_j + h_i O_i)
    new        X_i = S_i F_i

So the number of products grows with the districts, and not with the contacts between them.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from lockdown_opt.formulation.box import Box
from lockdown_opt.formulation.builder import Builder, Expression, Key, Quantity, weighted_sum
from lockdown_opt.formulation.decisions import Decisions, linear
from lockdown_opt.formulation.products import Products
from lockdown_opt.problem.instance import Instance


class States(NamedTuple):
    """Arrays of `Quantity`: (scenarios, days 0..T2, districts)."""

    susceptible: NDArray[Any]
    infected: NDArray[Any]
    new: NDArray[Any]


def state_key(instance: Instance, scenario: int, day: int, district: int) -> Key:
    """The scenario is part of an index only if the instance lists scenarios."""
    key = (instance.ids[district], day)
    return (*key, instance.scenarios[scenario].name) if instance.settings.scenarios else key


class Epidemic:
    """Adds the states of all days and scenarios to the model."""

    def __init__(self, builder: Builder, box: Box, decisions: Decisions, product: Products) -> None:
        self._builder, self._box, self._product = builder, box, product
        self._instance = instance = box.instance
        self._schedule = np.frompyfunc(Quantity.of, 1, 1)(decisions.schedule)
        self._openness = box.openness()
        self._own = instance.contact_matrix.diagonal()
        self._between = sparse.csr_array(instance.contact_matrix - sparse.diags_array(self._own))
        self.tail_effects = [self._tail_effect(mix, decisions) for mix in range(len(box.tail.mixes))]
        self.states = States(*(np.empty(box.states.new.shape[1:], object) for _ in range(3)))
        for quantities, bounds in zip(self.states, box.states, strict=True):
            quantities[:, 0] = np.frompyfunc(lambda value: Quantity(value, value, value), 1, 1)(bounds[0, :, 0])
        for scenario, step in np.ndindex(instance.course.transmission.shape):
            self._step(scenario, step)

    def _tail_effect(self, mix: int, decisions: Decisions) -> Quantity:
        variable = self._builder.variable("tail_effect", (mix + 1,), *self._box.tail_effect[:, mix])
        total = linear(self._box.tail.mixes[mix], decisions.tail)
        self._builder.equal("tail_effect_equation", (mix + 1,), variable, total)
        if decisions.tail[0].value is not None:
            variable.set_value(total(), skip_validation=True)
        return Quantity.of(variable)

    def _step(self, s: int, t: int) -> None:
        """From day t to day t + 1."""
        builder, instance, bounds, between = self._builder, self._instance, self._box.states, self._between
        susceptible, infected, new = (quantities[s] for quantities in self.states)
        transmission, carry = float(instance.course.transmission[s, t]), 1 - instance.disease.recovery_rate
        keys = [state_key(instance, s, t + 1, i) for i in range(len(instance.ids))]

        # Each range is (LOW or HIGH, districts).
        exposure_range = self._openness[:, s, t] * bounds.infected[:, s, t]
        outside_range = bounds.infected[:, s, t] @ between.T
        imported_range = exposure_range @ between.T + self._openness[:, s, t] * outside_range
        force_range = transmission * (2 * self._own * exposure_range + imported_range)

        exposure = np.empty(len(keys), object)
        for i, key in enumerate(keys):
            opened = self._times_openness("spared_exposure", key, (s, t, i), infected[t, i])
            exposure[i] = builder.define("exposure", key, opened, *exposure_range[:, i])
        for i, key in enumerate(keys):
            entries = slice(*between.indptr[i : i + 2])
            rates, sources = between.data[entries], between.indices[entries]
            outside = builder.define("outside", key, weighted_sum(rates, infected[t, sources]), *outside_range[:, i])
            contacts = 2 * float(self._own[i]) * exposure[i].expr + weighted_sum(rates, exposure[sources])
            contacts += self._times_openness("spared_outside", key, (s, t, i), outside)
            force = builder.define("force", key, transmission * contacts, *force_range[:, i])
            cases = self._product("infection", key, susceptible[t, i], force)
            new[t + 1, i] = builder.define("new", key, cases, *bounds.new[:, s, t + 1, i])
            left = float(1 - instance.course.immunised[t, i]) * (susceptible[t, i].expr - new[t + 1, i].expr)
            susceptible[t + 1, i] = builder.define("susceptible", key, left, *bounds.susceptible[:, s, t + 1, i])
            ill = carry * infected[t, i].expr + new[t + 1, i].expr
            infected[t + 1, i] = builder.define("infected", key, ill, *bounds.infected[:, s, t + 1, i])

    def _times_openness(self, family: str, key: Key, cell: tuple[int, int, int], other: Quantity) -> Expression:
        """h · other: by the decisions y in (7) and (8), and by the tail shares z in (9) and (10)."""
        (s, t, i), instance, tail = cell, self._instance, self._box.tail
        if (tail_day := t - instance.horizon.planned_days) < 0:
            factors = self._schedule[instance.rule_book.unit_of[i], instance.period_of_day[t]]
            terms = list(zip(instance.measure_names, instance.course.effect[s, t], factors, strict=True))
        else:
            terms = [("tail", tail.strength[s, tail_day], self.tail_effects[tail.mix[s, tail_day]])]
        return other.expr / 2 - sum(
            weight * self._product(family, (*key, name), factor, other)
            for name, effect, factor in terms
            if (weight := float(instance.course.adherence[t, i] * effect))
        )
