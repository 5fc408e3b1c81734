import os
from pathlib import Path

import pytest

from support.runs import cli, client, no_report  # noqa: F401


@pytest.fixture(scope="session")
def data():
    """The folder of real surveys, which are not part of the repository."""
    folder = os.environ.get("TEXTURE_DASK_TEST_DATA")
    if not folder:
        pytest.skip("TEXTURE_DASK_TEST_DATA does not name the folder of real surveys")
    return Path(folder)
