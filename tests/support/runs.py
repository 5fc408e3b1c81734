"""Running the product in tests: in this process, or as the command that users type."""

import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest
import xarray as xr

import texture_dask as td
from texture_dask.cli.main import main
from texture_dask.synthetic.hard_rock import hard_rock_survey

COMMAND = [sys.executable, "-m", "texture_dask"]
QUICK = {"preset": "published", "segy.vertical": "depth", "domains.k": "2-4", "domains.restarts": 2}


def write_survey(path, shape=(24, 40, 60), seed=0):
    td.export(hard_rock_survey(shape, seed)["amplitude"], path, overwrite=True)
    return path


@pytest.fixture(scope="module")
def client():
    """Workers that a module's runs share, instead of each starting its own."""
    with td.site("local") as client:
        yield client


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("texture_dask.pipeline.job.write_reports", lambda *arguments: None)


@pytest.fixture
def no_site(monkeypatch):
    """Compute on threads, which start at once."""
    monkeypatch.setattr("texture_dask.jobs.protocol.load_site", lambda name: None)


def flags(settings):
    return [part for key, value in settings.items() for part in ("--set", f"{key}={value}")]


def command(*arguments, **options):
    """Run the command in a process of its own."""
    line = [*COMMAND, *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, timeout=300, **options)


@pytest.fixture
def cli(capsys):
    """Run the command in this process, and return its exit status, output and errors."""

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return call


def last_attempt(folder):
    """The number of blocks that each step of the newest driver found left to do."""
    log = (folder / "run.log").read_text().split("INFO texture-dask ")[-1]
    steps = re.findall(r"INFO (?!check )(.+): (\d+) of \d+ to do", log)
    return {step: int(left) for step, left in steps}


def worked_steps(folder):
    return {step for step, left in last_attempt(folder).items() if left}


def assert_same_results(folder, other):
    """Compare two runs bit for bit, through plain xarray."""
    for store in ("attributes.zarr", "domains.zarr"):
        ours, theirs = (xr.open_zarr(run / store, chunks=None) for run in (folder, other))
        assert set(ours.data_vars) == set(theirs.data_vars)
        for name in ours.data_vars:
            np.testing.assert_array_equal(ours[name].values, theirs[name].values, strict=True)
    assert (folder / "scores.csv").read_text() == (other / "scores.csv").read_text()


def journalled(folder, pattern):
    """The number of records in the journals that match a pattern."""
    lines = (line for path in folder.glob(pattern) for line in path.read_bytes().splitlines(True))
    return sum(line.endswith(b"]\n") for line in lines)


def wait_for_blocks(folder, pattern, count=5):
    deadline = time.monotonic() + 120
    while journalled(folder, pattern) < count:
        assert time.monotonic() < deadline, f"{pattern} never had {count} records"
        time.sleep(0.005)


@contextmanager
def served(*arguments):
    """Run a command that serves a page, and yield its address. Ctrl-C must end it cleanly."""
    with subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().split()[1]
        finally:
            server.send_signal(signal.SIGINT)
    assert server.returncode == 0
