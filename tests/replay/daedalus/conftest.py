import shutil

import pytest

from lockdown_opt.replay.daedalus import load_economy, load_gva
from lockdown_opt.replay.daedalus.published import published_runs
from lockdown_opt.replay.daedalus.series import gva_file
from lockdown_opt.replay.daedalus.tables import locate


@pytest.fixture(scope="session")
def economy():
    return load_economy()


@pytest.fixture(scope="session")
def monthly_gva(economy):
    return load_gva(economy, gva_file("illustrative"))


@pytest.fixture
def folder(tmp_path):
    """A copy of the illustrative economy that a test may edit."""
    return shutil.copytree(locate("illustrative"), tmp_path / "economy")


@pytest.fixture(scope="session")
def uk63(reference_data):
    return reference_data / "data" / "daedalus" / "uk63"


@pytest.fixture(scope="session")
def published(uk63):
    return published_runs(uk63)
