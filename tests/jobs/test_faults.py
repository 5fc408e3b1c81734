"""Each fault is followed by the results of an undisturbed run, with no finished block redone."""

import contextlib
import os
import signal
import subprocess

import psutil
import pytest

import texture_dask as td
from support.runs import (
    COMMAND,
    assert_same_results,
    command,
    journalled,
    last_attempt,
    wait_for_blocks,
)

pytestmark = pytest.mark.slow

BLOCKS = 80
JOURNALS = {
    "convert": "seismic.zarr/journal/blocks.log",
    "attributes": "attributes.zarr/journal/blocks.log",
    "domains": "domains.zarr/journal/blocks.log",
}


@contextlib.contextmanager
def driver(arguments, folder):
    line = [*COMMAND, "run", *arguments, "-o", folder]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(line, start_new_session=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def resume(many_blocks, folder, step):
    arguments, undisturbed = many_blocks
    finished = journalled(folder, JOURNALS[step])
    done = command("run", *arguments, "-o", folder)
    assert done.returncode == 0, done.stderr
    assert last_attempt(folder)[step] == BLOCKS - finished
    assert_same_results(folder, undisturbed)
    assert td.open_run(folder).dip.equals(td.open_run(undisturbed).dip)


def test_the_driver_is_killed_in_each_stage(many_blocks, tmp_path):
    left = {}
    for step, journal in JOURNALS.items():
        with driver(many_blocks[0], tmp_path) as process:
            wait_for_blocks(tmp_path, journal)
            workers = psutil.Process(process.pid).children(recursive=True)
            process.kill()
        assert not psutil.wait_procs(workers, timeout=20)[1]
        assert td.status(tmp_path)["state"] == "failed"
        assert last_attempt(tmp_path).items() >= left.items()
        left = {step: BLOCKS - journalled(tmp_path, journal)}
        assert left[step] < BLOCKS
    with pytest.raises(td.InputError, match="not finished"):
        td.open_run(tmp_path)
    resume(many_blocks, tmp_path, "domains")


def test_a_worker_is_killed_and_a_second_driver_is_refused(many_blocks, tmp_path):
    arguments, undisturbed = many_blocks
    with driver(arguments, tmp_path) as process:
        wait_for_blocks(tmp_path, JOURNALS["attributes"])
        max(
            psutil.Process(process.pid).children(), key=lambda child: child.memory_info().rss
        ).kill()
        process.send_signal(signal.SIGSTOP)
        second = command("run", *arguments, "-o", tmp_path)
        assert td.status(tmp_path)["state"] == "running"
        process.send_signal(signal.SIGCONT)
        assert process.wait(120) == 0, process.stderr.read()

    assert second.returncode == 2
    assert f"Another driver (process {process.pid}" in second.stderr
    assert journalled(tmp_path, JOURNALS["attributes"]) == BLOCKS
    assert_same_results(tmp_path, undisturbed)


def test_ctrl_c_and_cancel(many_blocks, tmp_path):
    stops = {
        "convert": lambda pid: os.killpg(pid, signal.SIGINT),
        "attributes": lambda pid: td.cancel(tmp_path),
    }
    for step, stop in stops.items():
        with driver(many_blocks[0], tmp_path) as process:
            wait_for_blocks(tmp_path, JOURNALS[step])
            stop(process.pid)
            errors = process.communicate(timeout=60)[1]
        assert process.returncode == 1
        assert errors.endswith("goes on from there.\n")
        assert "Traceback" not in errors
        assert td.status(tmp_path)["state"] == "cancelled"
    resume(many_blocks, tmp_path, "attributes")


@pytest.fixture
def small_disk(tmp_path):
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=64m", "tmpfs", tmp_path]).returncode:
        pytest.skip("mounting a small disk needs root")
    yield tmp_path
    subprocess.run(["umount", "--lazy", tmp_path], check=True)


def test_the_disk_fills(many_blocks, small_disk):
    folder, ballast = small_disk / "run", small_disk / "ballast"
    with driver(many_blocks[0], folder) as process:
        wait_for_blocks(folder, JOURNALS["attributes"])
        with contextlib.suppress(OSError):
            ballast.write_bytes(bytes(64 * 2**20))
        errors = process.communicate(timeout=60)[1]

    assert process.returncode == 1
    assert "There is no room to write in" in errors
    assert "Traceback" not in errors
    ballast.unlink()
    resume(many_blocks, folder, "attributes")
