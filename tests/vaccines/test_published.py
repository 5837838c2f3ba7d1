"""Against the stored results of Bubar et al. (2021)."""

from benchmarks.vaccines.strategies import Study


def test_the_model_names_the_authors_best_strategy(reference_data):
    study = Study(reference_data)
    cells = study.sample(20, seed=1)
    costs = [study.strategy_costs(cell) for cell in cells]
    assert sum(min(cost, key=cost.get) == cell.best for cell, cost in zip(cells, costs, strict=True)) >= 19


def test_the_allocation_beats_all_five_strategies(reference_data):
    study = Study(reference_data)
    for cell in study.sample(2, seed=2):
        assert study.allocation(cell).objective <= min(study.strategy_costs(cell).values())
