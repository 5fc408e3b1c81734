import dask
import pytest


@pytest.fixture
def path(tmp_path):
    return tmp_path / "survey.sgy"


@pytest.fixture(autouse=True)
def _one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield
