import numpy as np
import pandas as pd
import pytest
from scipy.sparse.csgraph import connected_components

import lockdown_opt as lo
from lockdown_opt.epidemic.reproduction import basic_reproduction
from lockdown_opt.networks.generate import generate, synthetic_country


def test_the_seed_decides_the_instance():
    first, again, other = generate(30, 8, seed=1), generate(30, 8, seed=1), generate(30, 8, seed=2)
    assert first.districts.equals(again.districts) and first.contacts.equals(again.contacts)
    assert not first.districts.equals(other.districts)


@pytest.mark.parametrize(("districts", "contacts"), [(1, 50), (2, 50), (7, 50), (200, 2), (300, 20)])
def test_networks_are_connected_with_the_contacts_asked_for(districts, contacts):
    matrix = generate(districts, contacts).contact_matrix
    assert connected_components(matrix)[0] == 1
    assert matrix.nnz == districts * (1 + min(contacts, districts - 1))


def test_contacts_are_reciprocal_and_give_the_r0_asked_for():
    instance = generate(60, 10, r0=2.5)
    rates = instance.contact_matrix.toarray()
    meetings = instance.population[:, None] * rates
    np.testing.assert_allclose(meetings, meetings.T, rtol=1e-6)
    assert np.linalg.eigvals(rates).real.max() / instance.disease.recovery_rate == pytest.approx(2.5)


def test_commuting_falls_with_distance():
    country = synthetic_country(100, 30, 0)
    flows = country.flows.tocoo()
    distances = np.linalg.norm(country.places[flows.row] - country.places[flows.col], axis=1)
    assert np.corrcoef(np.log(distances), np.log(flows.data))[0, 1] < -0.6


def test_prevalence_and_horizon_are_as_asked():
    instance = generate(20, prevalence=0.004, total_days=40, decision_interval=5)
    assert np.average(instance.districts["infected"], weights=instance.population) == pytest.approx(0.004, rel=1e-4)
    horizon = instance.horizon
    assert (horizon.planned_days, horizon.total_days, horizon.decision_interval) == (30, 40, 5)


def test_boundaries_tile_the_country():
    country = synthetic_country(30, 8, 0)
    rings = [np.array(feature["geometry"]["coordinates"][0]) for feature in country.boundaries()["features"]]
    areas = [(ring[:-1, 0] @ ring[1:, 1] - ring[1:, 0] @ ring[:-1, 1]) / 2 for ring in rings]
    assert len(areas) == 30 and min(areas) > 0
    assert sum(areas) == pytest.approx(np.ptp(np.vstack(rings), axis=0).prod(), rel=1e-3)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("synthetic100", {"districts": 100, "contacts": 20}),
        ("synthetic30-ages", {"districts": 30, "contacts": 10, "ages": True}),
    ],
)
def test_the_bundled_examples_are_generated_and_say_so(name, arguments):
    bundled = lo.load(name)
    made = generate(**arguments)
    assert bundled.settings == made.settings and bundled.settings.description.startswith("Synthetic")
    for kind, table in made.tables.items():
        pd.testing.assert_frame_equal(bundled.tables[kind], table, check_dtype=False)


def test_age_groups_share_out_the_same_country_at_the_same_r0():
    instance = generate(20, r0=1.4, ages=True)
    np.testing.assert_array_equal(instance.population, generate(20).population)
    assert basic_reproduction(instance, np.ones((5, 20)))() == pytest.approx(1.4)
    assert lo.simulate(instance, "none").violations and not lo.simulate(instance, "all").violations


@pytest.mark.parametrize(
    "wrong", [{"districts": 0}, {"districts": 10**9}, {"contacts": 1}, {"seed": -1}, {"r0": np.nan}, {"prevalence": 2}]
)
def test_impossible_arguments_are_named(wrong):
    with pytest.raises(lo.InputError, match=next(iter(wrong))):
        generate(**{"districts": 10, **wrong})
