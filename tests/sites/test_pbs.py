"""Sites under PBS: an imitation of OpenPBS, and a real one if its commands are on the PATH.

A real one needs two nodes of two cores that see pytest's --basetemp and can reach this host.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support.pbs import imitate_pbs
from support.slurm import wait_until, write_site
from texture_dask.sites.clients import open_site
from texture_dask.sites.jobs import cancel_jobs, queue_status, submit_driver
from texture_dask.sites.profiles import load_site
from texture_dask.sites.queues import QUEUES

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
DRIVER = """
import json, os, pathlib, sys, time
from texture_dask.sites.clients import open_site

with open_site("site.yaml", folder="it's a site") as client:
    client.wait_for_workers(2, timeout=90)
    time.sleep(3)  # Any that are too many come with the first.
    seen = client.run(lambda: (dict(os.environ), os.umask(0o22)))
    log = next(pathlib.Path("it's a site/logs").glob("worker-*.log")).read_text()
    pathlib.Path("seen.json").write_text(json.dumps([list(seen.values()), log]))
"""


@pytest.fixture(params=["imitation", "real"])
def pbs(request, tmp_path, monkeypatch):
    """The settings of a small site."""
    if request.param == "real" and not shutil.which("pbsdsh"):
        pytest.skip("PBS is not installed: there is no pbsdsh on the PATH")
    if request.param == "imitation":
        spool = imitate_pbs(tmp_path / "spool")
        monkeypatch.setenv("PATH", f"{spool}:{os.environ['PATH']}")
    before = os.umask(0o027)
    network = "lo" if request.param == "imitation" else None
    yield {"scheduler": "pbs", "interface": network, "driver": {"cores": 1, "memory": "1GB"}}
    os.umask(before)
    cancel_jobs(Path("it's a site"))


def ended():
    wait_until(lambda: queue_status(Path("it's a site")).state not in ("queued", "running"))
    return queue_status(Path("it's a site"))


@pytest.mark.parametrize("mode", ["allocation", "jobs"])
def test_pbsdsh_starts_workers_as_srun_does(pbs, mode, monkeypatch):
    monkeypatch.setenv("BASH_FUNC_module%%", '() { echo "loading $2"; export LOADED=$2\n}')
    monkeypatch.setenv("FROM_THE_SHELL", "it's there")
    monkeypatch.setenv("JUPYTERHUB_API_TOKEN", "private")
    size = {"mode": mode, "nodes": 2, "resource_spec": "select=2:ncpus=2:mpiprocs=2"}
    site = write_site(
        Path("site.yaml"),
        job_script_prologue="module load this",
        environment="FROM_THE_*",
        **pbs,
        **size,
    )
    Path("driver.py").write_text(DRIVER)

    submit_driver(load_site(site), [sys.executable, "driver.py"], Path("it's a site"))

    assert ended().state == "done", ended().log.read_text()
    workers, log = json.loads(Path("seen.json").read_text())
    assert len(workers) == 2
    for environment, umask in workers:
        assert (environment["LOADED"], environment["FROM_THE_SHELL"]) == ("this", "it's there")
        assert (environment["OMP_NUM_THREADS"], umask) == ("1", 0o027)
        assert "private" not in environment.values()
    assert (log.count("loading this"), log.count("Start worker at")) == (3, 2)
    assert Path("seen.json").stat().st_mode & 0o777 == 0o640


def test_pbscluster_replaces_a_deleted_job(pbs):
    with open_site(write_site(Path("site.yaml"), **pbs), folder=Path("it's a site")) as client:
        assert type(client.cluster).__name__ == "PBSCluster"
        first = client.submit(os.getenv, "PBS_JOBID", pure=False).result(90)
        subprocess.run(["qdel", first], check=True)
        wait_until(
            lambda: first not in client.run(os.getenv, "PBS_JOBID", on_error="ignore").values()
        )
        assert client.submit(os.getenv, "PBS_JOBID", pure=False).result(90) != first


def test_a_driver_hands_over_and_its_successor_is_cancelled(pbs):
    site, folder = load_site(write_site(Path("site.yaml"), **pbs)), Path("it's a site")
    warn_once = "[ -e warned ] && touch again || { touch warned; kill -USR1 $PPID; }; exec sleep 99"
    first = submit_driver(site, ["sh", "-c", warn_once], folder)
    wait_until(Path("again").exists)

    (second,) = cancel_jobs(folder)

    assert second != first
    assert (ended().job_id, ended().state) == (second, "cancelled")


def test_the_example_script_finds_the_command_and_shares_its_results(pbs, tmp_path, monkeypatch):
    Path("texture-dask").write_text('#!/bin/sh\necho "$@" >arguments\n')
    Path("texture-dask").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    options = ["-v", "WORKFLOW=w.yaml,RUN=run", "-l", "select=1:ncpus=1"]
    job = subprocess.check_output(["qsub", *options, ROOT / "slurm/run.pbs"], text=True).strip()

    wait_until(lambda: not any(one.live for one in QUEUES["pbs"].jobs(["texture-dask"], [job])))

    assert Path("arguments").read_text() == "run w.yaml -o run --site local\n"
    assert Path("arguments").stat().st_mode & 0o777 == 0o644
