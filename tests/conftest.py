import os
from pathlib import Path

import pytest

# The tests run on every core already, where the threads of BLAS would only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def reference_data():
    """The folder with the third-party data and the large instances, which the project does not ship."""
    folder = os.environ.get("LOCKDOWN_OPT_REFERENCE_DATA", "")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set LOCKDOWN_OPT_REFERENCE_DATA to the folder with the reference data")
    return Path(folder)
