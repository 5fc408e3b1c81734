import logging
import signal
import time
import warnings

import pytest

import texture_dask as td
from texture_dask.jobs.driver import drive
from texture_dask.jobs.folder import RunFolder
from texture_dask.jobs.logs import collecting_warnings
from texture_dask.parallel.tasks import run_tasks
from texture_dask.sites.profiles import load_site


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


def test_other_warnings_and_dasks_errors_reach_the_log_from_driver_and_workers(tmp_path):
    def complain(_):
        warnings.warn("on a worker", FutureWarning, stacklevel=1)
        logging.getLogger("distributed.worker").error("a worker's error")

    folder = RunFolder(tmp_path / "run")
    with drive(folder, "test", load_site("local"), False) as driver:
        with collecting_warnings():
            warnings.warn("while collecting", RuntimeWarning, stacklevel=1)
        logging.getLogger("distributed.scheduler").error("the scheduler's error")
        list(run_tasks(complain, [0], step="s", total=1, progress=driver.progress))
        deadline = time.monotonic() + 20
        while "a worker's error" not in folder.log.read_text() and time.monotonic() < deadline:
            time.sleep(0.1)

    for text in ("while collecting", "the scheduler's error", "on a worker", "a worker's error"):
        assert text in folder.log.read_text()
