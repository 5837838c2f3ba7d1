import json

import pytest

from lockdown_opt.files.geojson import cut_geojson
from tests.report.samples import IDS, square, towns, write_geojson

UTM = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::25832"}}


@pytest.mark.parametrize(("on_file", "on_geometry"), [({"crs": UTM}, {}), ({}, {"crs": UTM}), ({}, {})])
def test_the_stored_map_keeps_its_coordinate_system(tmp_path, on_file, on_geometry):
    path = write_geojson(tmp_path / "map.json", [{"id": IDS[0]}], [square(350_000) | on_geometry], **on_file)
    stored, _ = cut_geojson(path, towns(), None)
    assert json.loads(stored).get("crs") == (on_file | on_geometry).get("crs")
