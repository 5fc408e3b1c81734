"""Sites on a real SLURM, and on PBS as far as SLURM's qsub imitates it."""

import hashlib
import json
import os
import shutil
import signal
import stat
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from support.ports import assert_needs_the_key
from support.slurm import live_jobs, wait_until, write_site
from texture_dask.errors import InputError, RunError
from texture_dask.parallel.tasks import run_tasks
from texture_dask.sites import supervisor
from texture_dask.sites.clients import check_workers, open_site
from texture_dask.sites.jobs import cancel_jobs, job_scripts, queue_status, submit_driver
from texture_dask.sites.profiles import load_site
from texture_dask.sites.site_folder import SiteFolder

pytestmark = [pytest.mark.slurm, pytest.mark.usefixtures("slurm")]

AWKWARD = 'it\'s a "run" $HOME `id` #5'
DRIVER = """
import json, os, pathlib, sys, time
from texture_dask.sites.clients import open_site

site, folder, workers, linger = sys.argv[1:]
with open_site(site, folder=folder or None) as client:
    client.wait_for_workers(int(workers), timeout=90)
    seen = {"driver": dict(os.environ), "workers": client.run(lambda: dict(os.environ))}
    seen["sum"] = client.submit(sum, range(101)).result()
    pathlib.Path("draft").write_text(json.dumps(seen))
    os.rename("draft", "seen.json")
    time.sleep(int(linger))
"""
# Sleeps on each of its first N starts, as if it had work left.
RESUMING = "echo >> starts; [ $(wc -l < starts) -gt {} ] || exec sleep 600"


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / AWKWARD
    yield folder
    cancel_jobs(folder)


@pytest.fixture
def limit_jobs(tmp_path, monkeypatch):
    """The sandbox has no accounts, so these refuse in the words of SLURM's and OpenPBS's limits."""
    refusals = {
        "sbatch": "sbatch: error: QOSMaxSubmitJobPerUserLimit",
        "qsub": "qsub: would exceed complex's per-user limit",
    }
    limit, others = tmp_path / "limit", len(live_jobs())
    for name, words in refusals.items():
        (tmp_path / name).write_text(
            f"#!/bin/sh\n[ $(squeue -h -t pending,running | wc -l) -lt $(cat {limit}) ] ||"
            f' {{ echo "{words}" >&2; exit 1; }}\nexec {shutil.which(name)} "$@"\n'
        )
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    return lambda jobs: limit.write_text(str(others + jobs))


def site_with(**settings):
    return load_site(write_site(Path("site.yaml"), **settings))


def driver(site, folder, workers=1, linger=0):
    Path("driver.py").write_text(DRIVER)
    return [sys.executable, "driver.py", site.name, str(folder), str(workers), str(linger)]


def ended(folder):
    wait_until(lambda: queue_status(folder).state not in ("queued", "running"))
    return queue_status(folder)


def wait_for_starts(count):
    wait_until(lambda: Path("starts").exists() and len(Path("starts").read_text()) == count)


def warn_of_wall_time(job):
    subprocess.run(["scancel", "--batch", "--signal=USR1", job], check=True)


def worker_jobs(client):
    return set(client.run(os.getenv, "SLURM_JOB_ID").values())


@pytest.mark.parametrize(
    "settings",
    [
        {"jobs": 2},
        {"mode": "allocation", "nodes": 2},
        {"scheduler": "pbs", "jobs": 2},
        {"extends": "xc40-slurm", "mode": "allocation", "nodes": 2},
    ],
    ids=["jobs", "allocation", "pbs", "xc40-slurm"],
)
def test_a_submitted_driver_computes_and_leaves_nothing_behind(settings, folder, monkeypatch):
    monkeypatch.setenv("JUPYTERHUB_API_TOKEN", "private")
    monkeypatch.setenv("OMP_NUM_THREADS", "24")
    monkeypatch.setenv("TEXTURE_DASK_CACHE", str(folder / "cache"))
    site = site_with(local_directory=str(folder.with_name("a scratch")), **settings)
    command = driver(site, folder, workers=2)
    planned = job_scripts(site, command, folder)
    others = live_jobs()

    job = submit_driver(site, command, folder)
    status = ended(folder)

    assert (status.job_id, status.state) == (job, "done"), status.log.read_text()
    assert status.log.read_text() == f"Job {job} done.\n"
    seen = json.loads(Path("seen.json").read_text())
    assert seen["sum"] == 5050
    assert all(address.startswith("tls://127.0.0.1:") for address in seen["workers"])
    workers = list(seen["workers"].values())
    for environment in [seen["driver"], *workers]:
        assert "private" not in environment.values()
        assert environment["TEXTURE_DASK_CACHE"] == str(folder / "cache")
    assert {(w["OMP_NUM_THREADS"], w["NUMBA_NUM_THREADS"]) for w in workers} == {("1", "1")}
    if site.mode == "allocation":
        assert {w["SLURM_JOB_ID"] for w in workers} == {job}
        assert len({w["SLURMD_NODENAME"] for w in workers}) == 2
    else:
        assert len({w["SLURM_JOB_ID"] for w in workers} - {job}) == 2
    assert {path.stem: path.read_text() for path in folder.glob("*.sh")} == planned
    assert not (folder / "keys").exists()
    wait_until(lambda: live_jobs() <= others)


def test_workers_are_private_and_replaced_when_killed_or_cancelled(folder):
    handler = signal.getsignal(signal.SIGINT)
    with open_site(site_with(), folder=folder) as client:
        first = client.submit(os.getpid, pure=False).result(60)
        assert signal.getsignal(signal.SIGINT) is handler
        assert type(client.cluster).__name__ == "SLURMCluster"
        assert stat.S_IMODE((folder / "keys").stat().st_mode) == 0o700
        assert [stat.S_IMODE(p.stat().st_mode) for p in folder.glob("keys/*.pem")] == [0o600] * 2
        worker = psutil.Process(first)
        sockets = [s for p in (worker, worker.parent()) for s in p.net_connections()]
        listening = [s.laddr for s in sockets if s.status == "LISTEN"]
        assert {place.ip for place in listening} == {"127.0.0.1"}
        assert len(listening) == 2  # The worker's and its nanny's own, and no web server.
        assert_needs_the_key([place.port for place in listening])
        (job,) = worker_jobs(client)

        worker.kill()
        assert client.submit(os.getpid, pure=False).result(60) != first
        assert worker_jobs(client) == {job}

        subprocess.run(["scancel", job], check=True)
        wait_until(lambda: not client.nthreads())
        successor = client.submit(os.getenv, "SLURM_JOB_ID").result(60)
        assert successor != job
        check_workers(client)
    assert successor not in live_jobs()


def test_a_job_that_is_listed_as_running_without_its_workers_is_replaced(folder, monkeypatch):
    monkeypatch.setattr(supervisor, "_LOST_AFTER", 1)
    with open_site(site_with(launcher="""sh -c '"$@"; sleep 600' -"""), folder=folder) as client:
        first = client.submit(os.getenv, "SLURM_JOB_ID", pure=False).result(60)
        client.retire_workers(list(client.nthreads()), close_workers=True)
        assert client.submit(os.getenv, "SLURM_JOB_ID", pure=False).result(60) != first
        wait_until(lambda: first not in live_jobs())


def test_a_site_folder_of_the_first_release_is_followed_and_cancelled(folder):
    name = f"td-{hashlib.sha256(bytes(folder)).hexdigest()[:10]}-d"
    held = ["sbatch", "--parsable", "--hold", f"--job-name={name}", "--wrap", "true"]
    job = subprocess.check_output(held, text=True).strip()
    record = {"format_version": 1, "id": job, "name": name, "scheduler": "slurm", "log": "a.log"}
    (folder / "jobs").mkdir(parents=True)
    (folder / "jobs" / f"{job}.job").write_text(
        json.dumps(record | {"submitted": 1.7e9, "predecessors": 0})
    )
    assert queue_status(folder).state == "queued"
    assert cancel_jobs(folder) == [job]
    assert queue_status(folder).state == "cancelled"


def test_the_cluster_grows_with_the_tasks_and_shrinks_without_losing_results(monkeypatch):
    monkeypatch.setattr(supervisor, "_IDLE_BEFORE_RELEASE", 1)
    gate = Path("gate").absolute()

    def square_when_allowed(number):
        import time

        while not gate.exists():
            time.sleep(0.05)
        return number**2

    with open_site(site_with(jobs={"minimum": 1, "maximum": 2})) as client:
        futures = client.map(square_when_allowed, range(20))
        client.wait_for_workers(2, timeout=60)
        jobs = worker_jobs(client)
        gate.touch()
        wait_until(lambda: len(jobs & live_jobs()) == 1)
        assert client.gather(futures) == [number**2 for number in range(20)]
    assert not list(Path().glob("texture-dask-site-*"))


def test_a_task_loop_gets_all_its_jobs_in_one_wait_in_the_queue(folder):
    def stop_once_asked_for(step, done, total):
        if len(SiteFolder(folder).entries("worker")) == 6:
            raise KeyboardInterrupt
        assert time.monotonic() < deadline

    deadline = time.monotonic() + 30
    site = site_with(jobs="0-20", cores=2, job_extra_directives=["--hold"])
    with open_site(site, folder=folder) as client:
        with pytest.raises(KeyboardInterrupt):
            list(run_tasks(abs, range(12), step="s", total=12, progress=stop_once_asked_for))
        assert not any(client.get_metadata("backlog").values())
        assert len(client.cluster.workers) == 6


@pytest.mark.parametrize("scheduler", ["slurm", "pbs"])
def test_a_limit_on_jobs_is_borne_and_asked_about_again(scheduler, folder, limit_jobs, caplog):
    limit_jobs(0)
    site = site_with(scheduler=scheduler, jobs=4, job_script_prologue="sleep 99")
    with open_site(site, folder=folder) as client:
        for allowed in (2, 4):
            limit_jobs(allowed)
            wait_until(lambda: len(SiteFolder(folder).entries("worker")) == allowed)  # noqa: B023
            check_workers(client)
    assert "takes no more of your jobs" in caplog.text


def test_a_limit_that_never_lets_a_job_in_is_an_error(folder, limit_jobs):
    limit_jobs(0)
    with open_site(site_with(start_timeout=1), folder=folder) as client:  # noqa: SIM117
        with pytest.raises(RunError, match=r"takes no more .*QOSMaxSubmitJobPerUserLimit"):
            wait_until(lambda: check_workers(client))


def test_nodes_that_are_down_are_waited_for(folder, caplog):
    change = ["scontrol", "update", "nodename=n3"]
    subprocess.run([*change, "state=drain", "reason=test"], check=True)  # Down, it would rejoin.
    try:
        with open_site(site_with(nodes=3, job_script_prologue="sleep 99"), folder=folder) as client:
            wait_until(lambda: "waiting in the queue" in caplog.text)
            check_workers(client)
    finally:
        subprocess.run([*change, "state=resume"], check=True)


@pytest.mark.parametrize("scheduler", ["slurm", "pbs"])
def test_a_refused_job_raises_at_once(scheduler, folder):
    site = site_with(scheduler=scheduler, queue="nowhere")
    with pytest.raises(InputError, match=r"refused .*worker\.sh.*nowhere"), open_site(site):
        pass
    with pytest.raises(InputError, match=r"refused .*driver\.sh.*nowhere"):
        submit_driver(site, ["true"], folder)
    assert queue_status(folder) is None
    assert not list(Path().glob("*/keys"))


@pytest.mark.parametrize(
    ("settings", "diagnosis"),
    [
        ({"walltime": "48h"}, r"never start \(Partition(TimeLimit|Config)\)\. .*walltime"),
        ({"nodes": 4}, r"never start \(PartitionNodeLimit: workq gives 0 to 3 nodes"),
        ({"python": "/no/python"}, r"(?s)none reached .*Check python.*/no/python: No such file"),
        ({"job_script_prologue": "echo stuck; sleep 99", "start_timeout": 1}, r"(?s)none .*stuck"),
    ],
)
def test_workers_that_never_start_are_diagnosed(settings, diagnosis, folder):
    with open_site(site_with(jobs=3, **settings), folder=folder) as client:  # noqa: SIM117
        with pytest.raises(RunError, match=diagnosis):
            wait_until(lambda: check_workers(client))


def test_a_wait_is_explained_and_ends_when_the_run_is_cancelled(folder, caplog):
    with open_site(site_with(job_extra_directives=["--begin=now+1hour"]), folder=folder) as client:
        wait_until(lambda: "BeginTime" in caplog.text)
        check_workers(client)
        assert len(cancel_jobs(folder)) == 1
        with pytest.raises(RunError, match="cancelled on request"):
            wait_until(lambda: check_workers(client))


def test_the_next_driver_ends_what_a_killed_one_left(folder):
    site = site_with(job_extra_directives=["--hold"])
    with subprocess.Popen(driver(site, folder)) as process:
        (orphan,) = wait_until(lambda: SiteFolder(folder).entries("worker"))
        process.kill()
    assert orphan.id in live_jobs()
    stale_key = (folder / "keys" / "key.pem").read_text()

    with open_site(site, folder=folder):
        assert orphan.id not in live_jobs()
        assert (folder / "keys" / "key.pem").read_text() != stale_key


def test_a_driver_job_ends_its_own_workers_but_not_another_drivers(folder):
    site = site_with(job_extra_directives=["--hold"], driver={"job_extra_directives": []})
    with open_site(site, folder=folder):
        submit_driver(site, ["false"], folder)
        assert ended(folder).workers_queued == 1
        assert (folder / "keys" / "key.pem").exists()

    Path("killed.py").write_text(
        "import os, sys\nfrom texture_dask.sites.clients import open_site\n"
        "with open_site('site.yaml', folder=sys.argv[1]):\n    os.kill(os.getpid(), 9)"
    )
    submit_driver(site, [sys.executable, "killed.py", str(folder)], folder)
    status = ended(folder)
    assert (status.reason, status.workers_queued) == ("The driver was killed by SIGKILL.", 0)
    assert not (folder / "keys").exists()


def test_a_killed_notebooks_jobs_and_keys_go_with_the_next_one():
    site = site_with(job_extra_directives=["--hold"])
    with subprocess.Popen(driver(site, "")) as process:
        (record,) = wait_until(lambda: list(Path().glob("texture-dask-site-*/jobs/*.job")))
        process.kill()
    assert record.stem in live_jobs()
    with open_site(site):
        assert record.stem not in live_jobs()
    assert not list(Path().glob("*/keys"))


@pytest.mark.parametrize("scheduler", ["slurm", "pbs"])
def test_a_driver_near_its_wall_time_queues_its_successor(scheduler, folder):
    first = submit_driver(site_with(scheduler=scheduler), ["sh", "-c", RESUMING.format(1)], folder)
    wait_for_starts(1)
    assert queue_status(folder).state == "running"

    warn_of_wall_time(first)

    status = ended(folder)
    assert status.state == "done"
    assert status.job_id != first
    assert Path("starts").read_text() == "\n\n"


def test_successors_are_limited(folder):
    site = site_with(driver={"successors": 1})
    submit_driver(site, ["sh", "-c", RESUMING.format(9)], folder)
    for start in (1, 2):
        wait_for_starts(start)
        warn_of_wall_time(queue_status(folder).job_id)
    status = ended(folder)
    assert status.state == "failed"
    assert "driver.successors" in status.reason
    assert len(SiteFolder(folder).entries("driver")) == 2


def test_a_failure_has_no_successor_and_outlives_the_schedulers_memory(folder, monkeypatch):
    job = submit_driver(site_with(), ["sh", "-c", "echo broken; exit 3"], folder)
    status = ended(folder)
    assert (status.job_id, status.state) == (job, "failed")
    assert "status 3" in status.reason
    assert "broken" in status.log.read_text()
    with monkeypatch.context() as patch:
        patch.setattr(SiteFolder, "listed", lambda self: [])
        assert queue_status(folder) == status


def test_a_failed_prologue_is_a_failure():
    folder = Path("5%j")
    submit_driver(site_with(job_script_prologue=["echo no module", "exit 1"]), ["true"], folder)
    status = ended(folder)
    assert (status.state, status.log.read_text()) == ("failed", "no module\n")


def test_a_driver_cancelled_with_scancel_has_no_successor(folder):
    job = submit_driver(site_with(), ["sh", "-c", RESUMING.format(9)], folder)
    wait_for_starts(1)
    subprocess.run(["scancel", job], check=True)
    wait_until(lambda: not any(job.live for job in SiteFolder(folder).listed()))
    status = queue_status(folder)
    assert (status.job_id, status.state) == (job, "cancelled")


@pytest.mark.parametrize("scheduler", ["slurm", "pbs"])
def test_cancel_ends_a_runs_jobs_and_no_others(scheduler, folder, tmp_path):
    site = site_with(scheduler=scheduler)
    job = submit_driver(site, driver(site, folder, linger=600), folder)
    bystander = submit_driver(site, ["sleep", "600"], tmp_path / "other")
    wait_until(Path("seen.json").exists)
    status = queue_status(folder)
    assert (status.state, status.workers_running, status.workers_queued) == ("running", 1, 0)
    with pytest.raises(InputError, match=f"Job {job} is already running"):
        submit_driver(site, ["true"], folder)
    (worker,) = SiteFolder(folder).entries("worker")
    # An old record of this run, whose id the scheduler has since given to another job.
    record = json.loads((folder / "jobs" / f"{worker.id}.job").read_text())
    (folder / "jobs" / f"{bystander}.job").write_text(json.dumps(record | {"id": bystander}))
    shutil.copytree(folder, "copy")

    assert cancel_jobs(Path("copy")) == []
    assert sorted(cancel_jobs(folder)) == sorted([job, worker.id])

    assert live_jobs() & {job, worker.id, bystander} == {bystander}
    assert queue_status(folder).state == "cancelled"
    assert not (folder / "keys").exists()
    assert cancel_jobs(tmp_path / "other") == [bystander]


def test_status_says_why_a_driver_will_never_start(folder):
    submit_driver(site_with(driver={"walltime": "2-00:00:00"}), ["true"], folder)
    wait_until(lambda: "Shorten walltime" in queue_status(folder).reason)
    assert queue_status(folder).state == "queued"


@pytest.mark.parametrize(
    ("settings", "account"),
    [({}, "profile"), ({"account": "site"}, "site"), ({"job_extra_directives": "-A own"}, "own")],
)
def test_the_site_file_beats_the_variables_of_a_profile(settings, account, folder, monkeypatch):
    for name, value in {"ACCOUNT": "profile", "TIMELIMIT": "77", "ARRAY_INX": "1-3"}.items():
        monkeypatch.setenv(f"SBATCH_{name}", value)
    job = submit_driver(site_with(**settings), ["sleep", "60"], folder)
    listing = ["squeue", "--noheader", "--format=%i %a %l", f"--jobs={job}"]
    assert subprocess.check_output(listing, text=True).split() == [job, account, "10:00"]
    cancel_jobs(folder)
