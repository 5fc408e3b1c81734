import matplotlib
import pytest
from matplotlib import pyplot

import texture_dask as td
from support.browser import browser, page  # noqa: F401
from support.runs import QUICK, write_survey

matplotlib.use("agg")

MARKUP = "<img src=x onerror=alert(1)> $x^$"


@pytest.fixture(scope="session")
def markup():
    return MARKUP


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A run of a cube whose name and text header hold HTML."""
    from distributed import Client

    folder = tmp_path_factory.mktemp("views")
    source = write_survey(folder / f"{MARKUP}.sgy")
    with source.open("r+b") as stream:
        stream.write(f"C 1 </pre>{MARKUP}".ljust(3200).encode("cp037"))
    with Client(
        processes=False, n_workers=1, dashboard_address="127.0.0.1:0", protocol="inproc://"
    ):
        return td.run(source, folder / "run", settings=QUICK, progress=False).folder


@pytest.fixture
def run(finished):
    return td.open_run(finished)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")
