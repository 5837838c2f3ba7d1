import pickle

import networkx as nx
import pandas as pd
import pytest

from lockdown_opt import Instance
from tests.problem.towns import measures, parts, problems, towns

MATRIX = [[0.3, 0.1, 0], [0.2, 0.2, 0], [0, 0, 0.1]]


def settings():
    return {key: value for key, value in parts().items() if key not in ("districts", "contacts")}


def test_tables_are_joined_by_id_and_not_by_position():
    instance = towns(contacts=parts()["contacts"][::-1])
    assert instance.contact_matrix.toarray().tolist() == MATRIX


def test_names_and_susceptibles_have_defaults():
    districts = towns().districts
    assert districts["name"].tolist() == ["A", "B", "C"]
    assert districts["susceptible"].tolist() == [0.9, 0.95, 1]


def test_infection_flows_along_a_directed_edge():
    graph = nx.DiGraph()
    graph.add_nodes_from((row.pop("id"), row) for row in parts()["districts"].to_dict("records"))
    graph.add_weighted_edges_from(parts()["contacts"][["source", "district", "rate"]].to_numpy(), weight="rate")
    assert Instance.from_graph(graph, **settings()).contact_matrix.toarray().tolist() == MATRIX


def test_an_undirected_edge_acts_both_ways_and_nodes_become_text():
    graph = nx.Graph([(1, 2, {"rate": 0.1}), (1, 1, {"rate": 0.3})])
    nx.set_node_attributes(graph, {node: {"population": 100, "infected": 0.1} for node in graph})
    instance = Instance.from_graph(graph, **settings())
    assert instance.ids == ("1", "2")
    assert instance.contact_matrix.toarray().tolist() == [[0.3, 0.1], [0.1, 0]]


def test_an_instance_cannot_be_changed_through_anything_it_took_or_gives():
    given = parts()
    instance = Instance(**given)
    assert "susceptible" not in given["districts"]
    for table in (given["districts"], instance.districts, instance.tables["districts"]):
        table.loc[0, "population"] = 1
    assert instance.population[0] == instance.districts["population"][0] == 1000
    with pytest.raises(AttributeError, match="immutable"):
        instance.name = "other"
    with pytest.raises(ValueError, match="frozen"):
        instance.disease.fatality = 1
    for array in (instance.population, instance.measure_cost, instance.contact_matrix.data, instance.course.infected):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


def test_replace_changes_only_the_given_keys_of_a_copy():
    instance = towns(limits={"budget": 5})
    changed = instance.replace(horizon={"total_days": 20}, limits=None)
    assert (changed.horizon.planned_days, changed.horizon.total_days, changed.limits.budget) == (6, 20, None)
    assert (instance.horizon.total_days, instance.limits.budget) == (8, 5)


def test_an_instance_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(towns())).contact_matrix.toarray().tolist() == MATRIX


def test_the_cost_table_overrides_the_cost_per_person_and_must_fill_its_gaps():
    table = pd.DataFrame({"district": ["B"], "measure": ["curfew"], "cost_per_day": [7]})
    assert towns(measure_costs=table).measure_cost.tolist() == [[1000, 2000], [2000, 7], [3000, 6000]]
    (problem,) = problems(measure_costs=table, measures=measures(curfew={"cost_per_person": None}))
    assert problem.endswith("a row for 'curfew' in A, C")


def test_day_0_is_free_and_the_last_day_carries_the_end_cost():
    assert towns(costs={"infected_at_end": 5}).infection_cost[:, 0].tolist() == [0, *[10_000] * 7, 15_000]


def test_the_last_decision_period_may_be_cut_short():
    instance = towns(horizon={"decision_interval": 4})
    assert (instance.period_of_day.tolist(), instance.period_days.tolist()) == ([0, 0, 0, 0, 1, 1], [4, 2])
