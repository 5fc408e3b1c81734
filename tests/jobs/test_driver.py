import signal
import time

import pytest

import texture_dask as td
from texture_dask.jobs.driver import drive
from texture_dask.jobs.folder import RunFolder


def test_a_stop_that_lands_in_a_finaliser_still_stops_the_run(tmp_path):
    class Unlucky:
        def __del__(self):
            signal.raise_signal(signal.SIGTERM)

    def work():
        Unlucky()
        for _ in range(1000):
            time.sleep(0.01)

    with pytest.raises(KeyboardInterrupt), drive(RunFolder.at(tmp_path), "run", None, False):
        work()

    assert td.status(tmp_path)["state"] == "cancelled"
