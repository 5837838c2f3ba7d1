"""The recipe gives the instances on which the published figures were measured."""

import pandas as pd
import pytest

import lockdown_opt as lo
from benchmarks.germany import build, recipes


@pytest.mark.parametrize("name", recipes())
def test_the_recipe_gives_the_reference_instance(name, reference_data):
    folder = reference_data / "instances" / name
    if not folder.is_dir():
        pytest.skip(f"the reference data have no {name}")
    built, files = build(name, reference_data / "data")
    stored = lo.load(folder)
    assert built.settings == stored.settings
    assert built.tables.keys() == stored.tables.keys()
    for kind, table in stored.tables.items():
        # A share may be rounded the other way in its last digit.
        own = built.tables[kind][table.columns]
        pd.testing.assert_frame_equal(own, table, check_dtype=False, rtol=1e-4, atol=1e-12)
    assert lo.simulate(built, "none").objective == pytest.approx(lo.simulate(stored, "none").objective, rel=1e-6)
    for file, text in files.items():
        assert text == (folder / file).read_text(encoding="utf-8")
