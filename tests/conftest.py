import os
import signal
from pathlib import Path

import pytest

from support.runs import cli, client, no_report, no_site  # noqa: F401


def pytest_configure():
    """A shell's background job ignores Ctrl-C, and the commands under test would inherit that."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True, scope="session")
def one_thread_each():
    """Tests run side by side, and OpenMP threads that wait for a busy core spin for seconds."""
    import sklearn.cluster  # noqa: F401
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of real surveys, which are not part of the repository."""
    folder = os.environ.get("TEXTURE_DASK_TEST_DATA")
    if not folder:
        pytest.skip("TEXTURE_DASK_TEST_DATA does not name the folder of real surveys")
    return Path(folder)
