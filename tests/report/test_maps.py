import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb

from lockdown_opt import InputError, Plan, load, simulate
from lockdown_opt.files.geojson import read_boundaries, signed_area
from lockdown_opt.report.maps.geography import geography_of
from lockdown_opt.report.maps.shading import infection_shading, measure_shading, telling_rows
from tests.report.samples import IDS, NAMES, square, staged, towns, write_geojson


def western_edges(path, instance, id_property=None):
    return [rings[0][:, 0].min() for rings in read_boundaries(path, instance, id_property).rings]


@pytest.mark.parametrize(
    "labels", [IDS, [int(key) for key in IDS], [float(key) for key in IDS], [f" {name.upper()}" for name in NAMES]]
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_features_find_their_districts_by_id_or_name_in_any_spelling_and_order(tmp_path, labels, encoding):
    properties = [{"row": row, "key": label} for row, label in enumerate(reversed(labels))]
    path = write_geojson(tmp_path / "map.json", properties, encoding=encoding)
    assert western_edges(path, towns()) == [9, 8, 7, 6]


def test_names_tell_the_id_from_a_row_number_and_without_them_the_user_must(tmp_path):
    instance = towns(ids=["1", "2", "3", "4"])
    properties = [{"fid": row + 1, "code": 4 - row} for row in range(4)]
    path = write_geojson(tmp_path / "map.json", properties)
    with pytest.raises(InputError, match=r"fid, code all look like .* --geojson-id"):
        read_boundaries(path, instance)
    assert western_edges(path, instance, "code") == [9, 8, 7, 6]
    properties[0]["name"] = NAMES[3]
    assert western_edges(write_geojson(path, properties), instance) == [9, 8, 7, 6]


def test_ids_that_differ_only_by_a_leading_zero_stay_apart(tmp_path):
    path = write_geojson(tmp_path / "map.json", [{"id": "1"}, {"id": "01"}])
    assert western_edges(path, towns(NAMES[:2], ["01", "1"])) == [7, 6]


def test_holes_stay_holes_and_a_district_may_have_several_features(tmp_path):
    ring = {"type": "Polygon", "coordinates": square(6)["coordinates"] + square(6.2, 50.2, 0.5)["coordinates"]}
    path = write_geojson(tmp_path / "map.json", [{"id": IDS[0]}] * 3, [ring, square(9), None])
    areas = [signed_area(ring) for ring in read_boundaries(path, towns()).rings[0]]
    assert areas == pytest.approx([1, -0.25, 1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "not valid JSON"),
        ('{"type": "Topology"}', "has no features"),
        ('{"features": [{"properties": {"nuts": "DEA12"}}]}', "no property holds .* nuts = DEA12"),
        ('{"features": [{"id": "05112", "geometry": null}]}', "no polygons"),
        ('{"features": [{"id": "05112", "geometry": {"type": "Polygon", "coordinates": [[1, 2]]}}]}', "feature 1"),
    ],
)
def test_a_file_that_cannot_be_drawn_names_the_cause(tmp_path, text, message):
    (tmp_path / "map.json").write_text(text)
    with pytest.raises(InputError, match=f"map.json.*{message}"):
        geography_of(towns(), tmp_path / "map.json")


def test_districts_without_a_boundary_are_named_and_drawn_at_their_coordinates(tmp_path):
    path = write_geojson(tmp_path / "map.json", [{"id": key} for key in IDS[:3]])
    assert "leaves them out: Oberhausen (05119)" in geography_of(towns(), path).warning
    geography = geography_of(towns(columns={"lon": [6.5, 7.5, 8.5, 9.5], "lat": 50.5}), path)
    assert (list(geography.rings), list(geography.dots)) == ([0, 1, 2], [3])


@pytest.mark.parametrize(
    "squares", [[square(179, -17), square(-180, -17)], [square(3e5, 5.6e6, 1e4), square(3.1e5, 5.6e6, 1e4)]]
)
def test_neighbours_touch_across_the_date_line_and_in_metres(tmp_path, squares):
    path = write_geojson(tmp_path / "map.json", [{"id": key} for key in IDS[:2]], squares)
    (west,), (east,) = geography_of(towns(NAMES[:2]), path).rings.values()
    assert west[:, 0].max() == east[:, 0].min()
    assert np.ptp(west[:, 0]) == pytest.approx(np.ptp(west[:, 1]), rel=0.06)


def test_coordinates_put_north_up_and_east_right():
    dots = geography_of(towns(columns={"lon": ["6,0", "7,0", "6,0", "7,0"], "lat": [50, 50, 51, 51]})).dots
    assert dots[0][0] < dots[1][0]
    assert dots[2][1] < dots[0][1]


@pytest.mark.parametrize("count", [1, 2, 30, 1100])
@pytest.mark.parametrize("connected", [True, False])
def test_without_coordinates_every_district_gets_its_own_place_on_the_canvas(count, connected):
    instance = towns([f"d{number}" for number in range(count)])
    if not connected:
        instance = instance.replace(contacts=instance.contacts.query("district == source"))
    geography = geography_of(instance)
    points = np.array(list(geography.dots.values()))[:, :2]
    assert len(np.unique(points, axis=0)) > 0.95 * count
    assert ((points > 0) & (points < geography.size)).all()
    assert "not a geographic map" in geography.caption


def test_a_district_is_shaded_by_its_measures_and_darker_means_more():
    outcome = staged(towns()).outcome
    shading = measure_shading(outcome)
    assert [shading.labels[shading.classes[day, 0]] for day in (0, 2, 5)] == ["Event ban", "All measures", "No measure"]
    for colours in (shading.colours, infection_shading(outcome).colours):
        lightness = np.array([to_rgb(colour) for colour in colours]) @ [0.2126, 0.7152, 0.0722]
        assert (np.diff(lightness) < -0.08).all()


def test_the_printed_days_show_every_different_map():
    shading = measure_shading(staged(towns()).outcome)
    assert len(np.unique(shading.classes[telling_rows(shading, 3)], axis=0)) == 3


def test_many_measures_are_shaded_by_their_number():
    instance = towns(measures=[f"m{number}" for number in range(12)])
    active = np.arange(12) < np.array([0, 1, 4, 12])[:, None]
    shading = measure_shading(simulate(instance, Plan.from_arrays(instance, active)).outcome)
    labels = [shading.labels[shade] for shade in shading.classes[0]]
    assert labels == ["No measure", "1–3 measures", "4–6 measures", "10–12 measures"]


def test_each_german_district_lies_at_its_published_centre(reference_data):
    instance, germany = load(reference_data / "instances/nrw53-weekly"), reference_data / "data/germany"
    boundaries = read_boundaries(germany / "districts.geojson", instance)
    centres = pd.read_csv(germany / "districts.csv", dtype={"ags": str}).set_index("ags").loc[list(instance.ids)]
    middles = [np.concatenate(rings).mean(axis=0) for rings in boundaries.rings]
    assert np.abs(middles - centres[["lon", "lat"]].to_numpy()).max() < 0.15
    assert "BKG" in boundaries.attribution
