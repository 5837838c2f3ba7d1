"""The local model has loops of its own, which these tests hold to the engine's step and adjoint."""

import numpy as np
import pytest

from lockdown_opt.bound.cells import Cells
from lockdown_opt.epidemic.adjoint import backward
from lockdown_opt.epidemic.compiled import kernel
from lockdown_opt.epidemic.engine import NEW
from lockdown_opt.problem.tracker import Options, Tracker
from lockdown_opt.search.anneal import Annealer
from lockdown_opt.search.local import NOW, adopt_trial, freeze, run_trial, set_blocks
from tests.small import random_instance


@kernel
def model_unit(engine, calendar, space, walk, path, batch, local, unit):
    days = len(calendar.span_of)
    tracks = freeze(space, path, batch.adjoint, batch.weights, local, unit)
    for span in range(len(calendar.period_of)):
        set_blocks(
            engine, calendar, local, tracks, span, walk.intensity[calendar.span_start[span], :, local.district[0]]
        )
    run_trial(engine, calendar, local, tracks, 0, days, True)
    adopt_trial(engine, calendar, local, tracks, 0, days)
    return tracks


@pytest.mark.parametrize(
    "features",
    [
        ("season", "wearing_effects", "adherence"),
        ("vaccination", "scenarios", "imported", "latent"),
        ("ages", "latent", "vaccination", "imported", "adherence"),
        ("ages", "closed_setting", "scenarios"),
    ],
)
def test_an_unchanged_unit_has_the_states_and_the_adjoint_of_the_whole_network(features):
    instance = random_instance(3, *features)
    cells = Cells(instance)
    annealer = Annealer(cells, Tracker(instance, Options()), 0)
    walk, path, batch, local = annealer.walk, annealer.path, annealer.batch, annealer.visitor.local
    annealer.go_to(np.random.default_rng(0).integers(len(cells.levels.codes), size=walk.level.shape), walk.shares + 0.3)
    batch.weights[:] = cells.cost_weights
    batch.weights[:, 1:, NEW] = cells.cost_weights.max()
    backward(cells.engine, walk.intensity, path, batch.weights, batch.adjoint)
    for unit in range(cells.units):
        for track in range(model_unit(cells.engine, cells.calendar, annealer.space, walk, path, batch, local, unit)):
            place = (local.scenario[track], ..., local.district[track])
            assert local.states[NOW, track] == pytest.approx(path.states[place], rel=1e-11, abs=1e-18)
            assert local.worth[track, :, :NEW] == pytest.approx(batch.adjoint.worth[place][:, :NEW], rel=1e-9)
