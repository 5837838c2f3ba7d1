"""The step of `epidemic.step`, with every nonlinear term as a product of two quantities.

The blocks are affine in the decisions, so a block times a vector needs the products of each decision
with the vector's entries. With O the contacts between districts:

    exposure   OUTGOING · I
    outside    O I
    force      F = τ (OWN · I + INCOMING · outside + O exposure) + imported
    new        X = S F

So the number of products grows with the districts, and not with the contacts between them.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lockdown_opt.epidemic.engine import (
    EXPOSED,
    INCOMING,
    INFECTED,
    NEW,
    OUTGOING,
    OWN,
    SUSCEPTIBLE,
    contacts_between,
)
from lockdown_opt.epidemic.step import next_state
from lockdown_opt.formulation.box import Box
from lockdown_opt.formulation.builder import Builder, Quantity, weighted_sum
from lockdown_opt.formulation.products import Products
from lockdown_opt.formulation.variables import Expression, Key, Variables, linear
from lockdown_opt.problem.arrays import Floats
from lockdown_opt.problem.instance import Instance

COMPARTMENT_NAMES = {SUSCEPTIBLE: "susceptible", EXPOSED: "exposed", INFECTED: "infected", NEW: "new"}
Quantities = NDArray[Any]


def state_key(instance: Instance, scenario: int, day: int, group: int | None, district: int) -> Key:
    """The age group and the scenario are part of an index only if the instance lists them."""
    key: Key = (instance.ids[district], day)
    if instance.has_ages and group is not None:
        key += (instance.ages.groups[group],)
    return (*key, instance.scenarios[scenario].name) if instance.settings.scenarios else key


class _Control(NamedTuple):
    """A decision, or a summed effect in the tail, and what it takes off a district's blocks."""

    name: str
    quantity: Quantity
    reduction: Floats  # (blocks, groups, groups)


class _Weighted:
    """One district's blocks on one day times a vector over the age groups. Each product is made once."""

    def __init__(
        self, product: Products, family: str, keys: list[Key], controls: list[_Control], vector: Quantities
    ) -> None:
        self._product = product
        self._family = family
        self._keys = keys
        self._controls = controls
        self._vector = vector
        self._products: dict[tuple[str, int], Expression] = {}

    def row(self, contacts: Floats, weights: Floats, group: int) -> Expression:
        """The entry `group` of (Σ_k weights_k block_k) · vector."""
        total = weighted_sum(weights @ contacts[:, group], self._vector)
        for control in self._controls:
            for source, cut in enumerate((weights @ control.reduction[:, group]).tolist()):
                if cut:
                    total = total - cut * self._times(control, source)
        return total

    def _times(self, control: _Control, source: int) -> Expression:
        if (control.name, source) not in self._products:
            key = (*self._keys[source], control.name)
            self._products[control.name, source] = self._product(
                self._family, key, control.quantity, self._vector[source]
            )
        return self._products[control.name, source]


class Epidemic:
    """Adds the states of all days and scenarios to the model. `decisions` are y and z."""

    def __init__(self, builder: Builder, box: Box, decisions: Variables, product: Products) -> None:
        self._builder = builder
        self._box = box
        self._product = product
        self._instance = instance = box.instance
        self._engine = engine = instance.engine
        fixed = instance.rule_book.fixed
        self._schedule = np.frompyfunc(Quantity.of, 1, 1)(decisions[: fixed.size]).reshape(fixed.shape)
        self._blocks, self._span_of = box.blocks()
        self._between = contacts_between(instance)
        self.tail_effects = [self._tail_effect(mix, decisions[fixed.size :]) for mix in range(len(box.tail.mixes))]
        self.states: Quantities = np.empty(box.states.shape[1:], object)
        self.states[:, 0] = np.frompyfunc(lambda value: Quantity(value, value, value), 1, 1)(engine.start)
        for scenario, step in np.ndindex(engine.transmission.shape):
            self._move_people(scenario, step, self._force(scenario, step))

    def _tail_effect(self, mix: int, shares: Variables) -> Quantity:
        variable = self._builder.variable("tail_effect", (mix + 1,), *self._box.tail_effect[:, mix])
        total = linear(self._box.tail.mixes[mix], shares)
        self._builder.equal("tail_effect_equation", (mix + 1,), variable, total)
        if shares[0].value is not None:
            variable.set_value(total(), skip_validation=True)
        return Quantity.of(variable)

    def _controls(self, s: int, t: int, i: int) -> list[_Control]:
        instance = self._instance
        engine = self._engine
        tail = self._box.tail
        if (tail_day := t - instance.horizon.planned_days) < 0:
            names = list(instance.measure_names)
            quantities = list(self._schedule[instance.rule_book.unit_of[i], instance.period_of_day[t]])
            reductions = engine.strength[s, t, :, None, None, None] * engine.reduction
        else:
            names = [f"tail {kind + 1}" for kind in range(len(tail.reduction))]
            quantities = [self.tail_effects[mix] for mix in tail.mix[s, tail_day]]
            reductions = tail.strength[s, tail_day, :, None, None, None] * tail.reduction
        return list(map(_Control, names, quantities, engine.adherence[t, i] * reductions))

    def _ranges(self, s: int, t: int) -> tuple[Floats, Floats, Floats]:
        """Of the exposure, the outside and the force: (LOW or HIGH, groups, districts)."""
        blocks = self._blocks[:, s, self._span_of[t]]
        infected = self._box.states[:, s, t, INFECTED]

        def weighted(block: int, vector: Floats) -> Floats:
            return (blocks[:, block] * vector[:, None]).sum(axis=2)

        def arriving(vector: Floats) -> Floats:
            return np.array([end @ self._between.T for end in vector])

        exposure = weighted(OUTGOING, infected)
        outside = arriving(infected)
        contacts = weighted(OWN, infected) + weighted(INCOMING, outside) + arriving(exposure)
        return exposure, outside, self._engine.transmission[s, t] * contacts + self._engine.imported[t]

    def _force(self, s: int, t: int) -> Quantities:
        """Of the step from day t to day t + 1: (groups, districts)."""
        builder = self._builder
        engine = self._engine
        infected = self.states[s, t, INFECTED]
        groups, districts = infected.shape
        exposure_range, outside_range, force_range = self._ranges(s, t)
        local, incoming, outgoing = np.eye(len(engine.contacts))[[OWN, INCOMING, OUTGOING]]
        keys = [[state_key(self._instance, s, t + 1, a, i) for a in range(groups)] for i in range(districts)]
        controls = [self._controls(s, t, i) for i in range(districts)]
        at_home = [
            _Weighted(self._product, "spared_exposure", keys[i], controls[i], infected[:, i]) for i in range(districts)
        ]
        exposure, outside, force = np.empty((3, groups, districts), object)
        for a, i in np.ndindex(groups, districts):
            sent = at_home[i].row(engine.contacts, outgoing, a)
            exposure[a, i] = builder.define("exposure", keys[i][a], sent, *exposure_range[:, a, i])
            met = self._arriving(infected[a], i)
            outside[a, i] = builder.define("outside", keys[i][a], met, *outside_range[:, a, i])
        for i in range(districts):
            away = _Weighted(self._product, "spared_outside", keys[i], controls[i], outside[:, i])
            own = engine.row_sum[i] * local + engine.within[i] * (incoming + outgoing)
            for a in range(groups):
                contacts = at_home[i].row(engine.contacts, own, a) + away.row(engine.contacts, incoming, a)
                contacts = contacts + self._arriving(exposure[a], i)
                total = float(engine.transmission[s, t]) * contacts + float(engine.imported[t, i])
                force[a, i] = builder.define("force", keys[i][a], total, *force_range[:, a, i])
        return force

    def _arriving(self, by_district: Quantities, i: int) -> Expression:
        entries = slice(*self._between.indptr[i : i + 2])
        return weighted_sum(self._between.data[entries], by_district[self._between.indices[entries]])

    def _move_people(self, s: int, t: int, force: Quantities) -> None:
        for a, i in np.ndindex(force.shape):
            key = state_key(self._instance, s, t + 1, a, i)
            today = self.states[s, t, :, a, i]
            tomorrow = self.states[s, t + 1, :, a, i]
            ranges = self._box.states[:, s, t + 1, :, a, i]
            cases = self._product("infection", key, today[SUSCEPTIBLE], force.item(a, i))
            tomorrow[NEW] = self._builder.define("new", key, cases, *ranges[:, NEW])
            carried = (SUSCEPTIBLE, EXPOSED, INFECTED)
            before = (today[compartment].expr for compartment in carried)
            after = next_state(self._engine, float(self._engine.unvaccinated[t, a, i]), *before, tomorrow[NEW].expr)  # type: ignore[call-arg]
            for compartment, share in zip(carried, after, strict=True):
                name = COMPARTMENT_NAMES[compartment]
                tomorrow[compartment] = self._builder.define(name, key, share, *ranges[:, compartment])
