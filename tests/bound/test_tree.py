"""The raw bound against enumeration, on each path that it can take.

The tree runs without the search and is offered no plan, so nothing can clamp its bound. Each test also
asks that some bound comes close to the optimum, so that one that is 1 % too high would fail.
"""

import numpy as np
import pytest
from scipy import sparse

from lockdown_opt.bound import ascent, levels, root
from lockdown_opt.bound.cells import Cells
from lockdown_opt.bound.tree import Tree
from lockdown_opt.constraints.decisions import DecisionRows, Demand, decision_prices
from lockdown_opt.problem.tracker import Options, Tracker
from tests.small import FEATURES, STRUCTURES, enumerate_optimum, mixed_features, random_instance


def share_proven(instance, rows=None, nodes=16):
    """The raw bound over the optimum; 0 if there is no plan."""
    optimum = enumerate_optimum(instance, rows)
    tracker = Tracker(instance, Options())
    extra = rows and DecisionRows(sparse.csr_array(rows[0]), rows[1], (Demand("extra", str),) * len(rows[1]))
    tree = Tree(Cells(instance, extra), tracker)
    for _ in tree.steps():
        if tree.nodes > nodes:
            break
    if optimum is None:
        return 0.0
    assert not tracker.infeasible
    return (tracker.lower_bound + 1e-9) / (optimum.objective + 1e-9)


def assert_valid_and_close(shares):
    assert 0.995 < max(shares) <= 1 + 1e-9


@pytest.mark.parametrize("feature", FEATURES)
def test_no_bound_is_above_the_optimum(feature):
    instances = (random_instance(seed, feature, *mixed_features(seed)[: seed % 4]) for seed in range(100, 105))
    assert_valid_and_close([share_proven(instance) for instance in instances])


def test_the_corners_alone_give_a_valid_bound(monkeypatch):
    """This is the path that many measures take, forced here on instances that can be enumerated."""
    monkeypatch.setattr(levels, "_FEW_LEVELS", 1)
    monkeypatch.setattr(levels, "_MOST_ENTRIES", 0)
    features = ("plain", "cap", "effects_above_half", "cost_table", "max_days", "fixed", "requires", "ages")
    assert_valid_and_close([share_proven(random_instance(seed, each)) for each in features for seed in range(6)])


@pytest.mark.parametrize("feature", ["high_attack", "cap", "vaccination", "scenarios", *STRUCTURES])
def test_a_surplus_gives_a_valid_bound(feature, monkeypatch):
    for module in (ascent, root):
        monkeypatch.setattr(module, "is_loose", lambda _: True)
    monkeypatch.setattr(root, "_WITH_SURPLUS", ascent.Patience((30,), 0.0))
    assert_valid_and_close([share_proven(random_instance(seed, feature), nodes=1) for seed in range(5)])


@pytest.mark.parametrize("feature", ["plain", "cap", "min_on", "ages", "budget"])
def test_rows_of_either_sign_give_a_valid_bound(feature):
    shares = []
    for seed in range(6):
        rng, instance = np.random.default_rng(seed), random_instance(seed, feature)
        columns = len(decision_prices(instance.rule_book))
        matrix = rng.normal(size=(3, columns)) * (rng.random((3, columns)) < 0.5)
        shares.append(share_proven(instance, (matrix, matrix @ rng.integers(2, size=columns) + rng.random(3) / 4)))
    assert_valid_and_close(shares)


@pytest.mark.parametrize("feature", ["plain", "cap", "min_on", "high_attack"])
def test_a_part_that_a_second_thread_holds_still_counts(feature):
    """The second thread stalls on its first part until the first has nothing else left."""
    held = 0
    for seed in range(6):
        instance = random_instance(seed, feature, "no_tail")
        if (optimum := enumerate_optimum(instance)) is None:
            continue
        tracker = Tracker(instance, Options())
        tree = Tree(Cells(instance), tracker)
        tree.ascent._wanted = tree._wanted = lambda cost=optimum.objective: 1.02 * cost
        second = None
        for effort in tree.steps():
            if second is None and next(assisting := tree.assist(), None) is not None:
                second = assisting
                held += 1
            if second and effort == 0:
                sum(second)
        assert_valid_and_close([tracker.lower_bound / optimum.objective])
    assert held
