"""Simulated annealing on the local models, with every batch of changes checked by exact simulation."""

import numpy as np

from lockdown_opt.bound.cells import Cells
from lockdown_opt.constraints.penalty import Multipliers, PricedRows, penalise, weigh_rows
from lockdown_opt.epidemic.adjoint import Adjoint, backward, blank_adjoint, copy
from lockdown_opt.epidemic.bundle import Bundle
from lockdown_opt.epidemic.compiled import kernel, part
from lockdown_opt.epidemic.engine import blank_states
from lockdown_opt.epidemic.step import Path, blank_path
from lockdown_opt.problem.arrays import Floats, Ints
from lockdown_opt.problem.tracker import Tracker
from lockdown_opt.search.local import blank_local, freeze
from lockdown_opt.search.moves import RandomState, exponential, uniform
from lockdown_opt.search.remainder import open_ledger
from lockdown_opt.search.visit import Visitor, visit
from lockdown_opt.search.walker import COST, MERIT, PlanSpace, Walk, Walker, apply_levels, assess

# A batch grows while the local models predict well, and shrinks when the simulation refutes them.
_GROWTH = 1.1
_SHRINKAGE = 0.7
_GAIN_EXPECTED = 0.5  # the share of its predicted gain that a batch has to show
_EFFORT_OF_A_ROW = 10
# A local model does not see that its exports may break other districts' limits, and would propose a refuted change
# again and again. So each unit learns a price for departing from its current course, from the model's errors.
_CAUTION_KEPT = 0.8  # from one visit to the next
_LESSON_IF_REFUTED = 1.5  # the share of an error that is learnt: enough to rule out that change
_LESSON_IF_ACCEPTED = 0.5


class Batch(Bundle):
    size: Floats  # (1,): how many changes go into one
    simulation: float  # the effort of checking one
    order: Ints  # (units,): of the visits
    saved_level: Ints  # (units, periods): at the last exact simulation
    weights: Floats  # the merit's slope in the states
    adjoint: Adjoint
    spare_path: Path


class Annealer(Walker):
    def __init__(self, cells: Cells, tracker: Tracker, seed: int) -> None:
        super().__init__(cells, tracker)
        engine = cells.engine
        self.simulation = float(cells.effort + _EFFORT_OF_A_ROW * (len(self.rows.limit) + len(self.rows.column)))
        self.visitor = Visitor(
            local=blank_local(cells, self.space),
            ledger=open_ledger(self),
            random=np.random.default_rng(seed).integers(2**64, size=1, dtype=np.uint64),
            on_decisions=np.zeros(len(cells.prices)),
            caution=np.zeros(cells.units),
            schedule=np.zeros(cells.periods, np.int64),
            trial_level=np.zeros(cells.periods, np.int64),
        )
        self.batch = Batch(
            size=np.ones(1),
            simulation=self.simulation,
            order=np.arange(cells.units),
            saved_level=self.walk.level.copy(),
            weights=blank_states(engine),
            adjoint=blank_adjoint(engine, by_intensity=False),
            spare_path=blank_path(engine),
        )

    def load_kernels(self) -> None:
        """Run each kernel once, which leaves the walk where it is."""
        self.go_to(self.walk.level, self.walk.shares)
        self.anneal(0.0, 0.0, 0.0)

    def anneal(self, temperature: float, effort: float, learning: float) -> None:
        """Walk on for about `effort` multiplications.

        `temperature` is a share of the money at stake in a cell, and `learning` is how fast the
        rows' multipliers follow their pull.
        """
        pace = (float(temperature), float(effort), float(learning))
        run_batches(self.space, self.rows, self.visitor, self.walk, self.path, self.batch, pace)


@kernel
def run_batches(
    space: PlanSpace,
    rows: PricedRows,
    visitor: Visitor,
    walk: Walk,
    path: Path,
    batch: Batch,
    pace: tuple[float, float, float],
) -> None:
    temperature, effort, learning = pace
    multipliers = walk.multipliers
    units = len(batch.order)
    ledger = visitor.ledger
    _settle(space, walk, batch, 0, units, True)
    current = path
    spare = batch.spare_path
    place = units
    accepted = True
    merit = 0.0
    while effort > 0:
        if accepted:
            merit = walk.numbers[COST] + _learn_prices(rows, multipliers, learning)
            copy(multipliers.value, ledger.settled)
            _find_slopes(space, rows, visitor, walk, current, batch)
            effort -= batch.simulation
        copy(ledger.settled, ledger.estimate)
        if place == units:
            place = 0
            _shuffle(visitor.random, batch.order)

        first = place
        size = int(batch.size[0])
        made = 0
        predicted = 0.0
        heat = 0.0
        mover = 0
        departed = 0.0
        while place < units and made < size and effort > 0:
            unit = batch.order[place]
            place += 1
            tracks = freeze(space, current, batch.adjoint, batch.weights, visitor.local, unit)
            warmth = temperature * space.stake[unit]
            visitor.caution[unit] *= _CAUTION_KEPT
            count, change, distance, spent = visit(space, rows, visitor, walk, unit, tracks, warmth, size - made)
            effort -= spent
            if count:
                made += count
                mover = unit
                departed = distance
                predicted += change
                heat += warmth
                apply_levels(space, walk, unit)

        accepted = False
        if made:
            assess(space, rows, walk, spare, 0)
            effort -= batch.simulation
            # The local steps have been accepted at their predicted cost; only the error is left to judge.
            tolerated = max(predicted, _GAIN_EXPECTED * predicted) + heat * exponential(visitor.random)
            accepted = walk.numbers[MERIT] - merit < tolerated
            if made == 1:  # with more, the error is in how they interact
                _learn_caution(visitor, mover, (walk.numbers[MERIT] - merit - predicted) / departed, accepted)
            _settle(space, walk, batch, first, place, accepted)
            if accepted:
                current, spare = spare, current
                batch.size[0] *= _GROWTH if made >= size else 1.0
            else:
                copy(ledger.settled, multipliers.value)
                penalise(rows, multipliers)
                batch.size[0] = max(1.0, batch.size[0] * _SHRINKAGE)
    assess(space, rows, walk, path, 0)


@part
def _find_slopes(space: PlanSpace, rows: PricedRows, visitor: Visitor, walk: Walk, path: Path, batch: Batch) -> None:
    """Of the merit, in the decisions and in the states: what the local models are priced by."""
    weigh_rows(rows, walk.multipliers.slope, space.cost_weights, batch.weights, visitor.on_decisions)
    for column in range(len(space.prices)):
        visitor.on_decisions[column] += space.prices[column]
    backward(space.engine, walk.intensity, path, batch.weights, batch.adjoint)


@part
def _learn_prices(rows: PricedRows, multipliers: Multipliers, learning: float) -> float:
    """Move the multipliers towards their pull, and return the penalty under the new ones."""
    penalise(rows, multipliers)
    for row in range(len(rows.limit)):
        multipliers.centre[row] += learning * (multipliers.pull[row] - multipliers.centre[row])
    return penalise(rows, multipliers)


@part
def _learn_caution(visitor: Visitor, unit: int, error: float, accepted: bool) -> None:
    """`error` is the merit beyond the prediction, for each unit of departure."""
    if abs(error) < np.inf:
        lesson = _LESSON_IF_ACCEPTED if accepted else _LESSON_IF_REFUTED
        visitor.caution[unit] = max(0.0, visitor.caution[unit] + lesson * error)


@part
def _shuffle(random: RandomState, order: Ints) -> None:
    for last in range(len(order)):
        other = int(uniform(random) * (last + 1))
        order[last], order[other] = order[other], order[last]


@part
def _settle(space: PlanSpace, walk: Walk, batch: Batch, first: int, end: int, keep: bool) -> None:
    """Keep or undo the changes to the units visited from `first` to `end`."""
    source = walk.level if keep else batch.saved_level
    target = batch.saved_level if keep else walk.level
    for place in range(first, end):
        unit = batch.order[place]
        for period in range(source.shape[1]):
            target[unit, period] = source[unit, period]
        if not keep:
            apply_levels(space, walk, unit)
