"""Whole runs on a real SLURM."""

import json
import subprocess
from pathlib import Path

import pytest
import xarray as xr

import texture_dask as td
from support.runs import (
    assert_same_results,
    command,
    flags,
    journalled,
    wait_for_blocks,
)
from support.slurm import live_jobs, slurm, wait_until, write_site  # noqa: F401
from texture_dask.synthetic.basin import basin_survey
from texture_dask.teaching.demos import write_labelling_inputs

pytestmark = [pytest.mark.slurm, pytest.mark.usefixtures("slurm")]

ATTRIBUTES = "attributes.zarr/journal/blocks.log"


def submit(arguments, folder, **site):
    site_file = write_site(folder.with_name("site.yaml"), **site)
    done = command("submit", *arguments, "-o", folder, "--site", site_file)
    assert done.returncode == 0, done.stderr
    return td.status(folder)["job"]


def ending(folder, timeout=150):
    wait_until(lambda: td.status(folder)["state"] not in ("queued", "running"), timeout)
    return json.loads(command("status", folder, "--json").stdout)


@pytest.mark.parametrize(
    "site",
    [{"mode": "allocation", "nodes": 2}, {"scheduler": "pbs", "jobs": 2}],
    ids=["allocation", "pbs"],
)
def test_a_submitted_run_equals_a_local_one(many_blocks, tmp_path, site):
    folder = tmp_path / "it's $HOME run"
    submit(many_blocks[0], folder, **site)

    status = ending(folder)

    assert status["state"] == "done", status
    assert status["steps"]["domains"]["done"] == 80
    assert_same_results(folder, many_blocks[1])


@pytest.mark.long
def test_a_submitted_labelling_equals_a_local_one(tmp_path):
    inputs = write_labelling_inputs(tmp_path, basin_survey((7, 96, 64)))
    settings = {"exemplars": inputs["exemplars"], "labelling.patch": 15, "labelling.retrieve": 0}
    site, folder = write_site(tmp_path / "site.yaml"), tmp_path / "queued"
    done = command(
        "label", inputs["source"], *flags(settings), "-o", folder, "--site", site, "--submit"
    )
    assert done.returncode == 0, done.stderr
    local = td.label(inputs["source"], tmp_path / "local", settings=settings).volume

    assert ending(folder)["state"] == "done"
    xr.testing.assert_equal(xr.open_zarr(folder / "labels.zarr")["label"], local)


def test_worker_jobs_one_of_which_is_cancelled_give_a_local_runs_result(many_blocks, tmp_path):
    folder = tmp_path / "run"
    job = submit(many_blocks[0], folder, jobs=2)
    second = command("submit", *many_blocks[0], "-o", folder, "--site", "slurm")
    assert "is already" in second.stderr or "Another driver" in second.stderr
    wait_for_blocks(folder, ATTRIBUTES)
    subprocess.run(["scancel", "--signal=KILL", "--full", max(live_jobs() - {job})], check=True)

    assert ending(folder)["state"] == "done"
    assert journalled(folder, ATTRIBUTES) == 80
    assert_same_results(folder, many_blocks[1])


def test_a_driver_that_reaches_its_wall_time_hands_over(many_blocks, tmp_path):
    folder = tmp_path / "run"
    job = submit(many_blocks[0], folder, driver={"walltime": "00:01:00", "memory": "2GB"})
    wait_for_blocks(folder, ATTRIBUTES)
    # With its worker frozen, the driver cannot finish before its time is up.
    subprocess.run(["scontrol", "suspend", *(live_jobs() - {job})], check=True)
    wait_until(lambda: td.status(folder)["job"] != job, 120)
    finished = journalled(folder, ATTRIBUTES)

    assert ending(folder)["state"] == "done"
    # On a busy machine the successor runs out of time too, so its attempt may not be the last.
    successor = (folder / "run.log").read_text().split("INFO texture-dask ")[2]
    assert f"attributes: {80 - finished} of 80 to do" in successor
    assert_same_results(folder, many_blocks[1])


def test_cancel_ends_this_runs_jobs_and_no_others(many_blocks, tmp_path):
    bystander = ["sbatch", "--parsable", "--output=/dev/null", "--wrap", "sleep 200"]
    other = subprocess.check_output(bystander, text=True).strip()
    folder = tmp_path / "run"
    submit(many_blocks[0], folder, jobs=2)
    wait_for_blocks(folder, "seismic.zarr/journal/blocks.log")
    assert td.status(folder)["state"] == "running"

    assert command("cancel", folder).returncode == 0

    assert td.status(folder)["state"] == "cancelled"
    assert live_jobs() == {other}
    subprocess.run(["scancel", other], check=True)


def test_workers_that_never_start_end_in_a_diagnosis(many_blocks, tmp_path):
    folder = tmp_path / "run"
    submit(many_blocks[0], folder, walltime="48:00:00", driver={"walltime": "00:05:00"})

    status = ending(folder)

    assert status["state"] == "failed"
    assert "can never start (Partition" in status["message"]
    assert Path(status["job_log"]).exists()
