"""Queueing a job, following it and cancelling it."""

import os
import pkgutil
import signal
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from texture_dask.errors import InputError, RunError, check_choice
from texture_dask.files import Json, write_text
from texture_dask.jobs.folder import RunFolder
from texture_dask.jobs.heartbeat import SUBMITTED, Heartbeat, driver_is_alive, sole_driver
from texture_dask.sites.jobs import cancel_jobs, queue_status, submit_driver
from texture_dask.sites.profiles import Site, load_site
from texture_dask.sites.site_folder import SiteFolder

if TYPE_CHECKING:
    from texture_dask.jobs.workflow_files import WorkflowLike

JOBS = {
    "run": "texture_dask.pipeline.job:DomainJob",
    "consensus": "texture_dask.teaching.salt_job:SaltJob",
    "label": "texture_dask.teaching.label_job:LabelJob",
    "mt": "texture_dask.mt.job:MtJob",
}
"""The `WorkflowJob` of each command that can be queued. `status` stays quick by importing none."""
_CANCEL_SECONDS = 30
_SUBMITTED_WORKFLOW = "submitted.yaml"


def submit(
    workflow: "WorkflowLike",
    output: str | Path | None = None,
    *,
    job: str = "run",
    settings: Mapping[str, object] | None = None,
    site: str | Path | None = None,
    step: str | None = None,
    preset: str | None = None,
) -> str:
    """Check a job, queue it, and return its id at once.

    `run` does not read a source of over 1 GiB here: its job checks it, and `status` reports any
    fault.

    Parameters
    ----------
    workflow, output, settings, site, preset
        As the job's own function takes them.
    job : {"run", "consensus", "label", "mt"}
    step : str, optional
        The last step that "mt" is to take.

    Examples
    --------
    With a site file that describes your queue:

    >>> job = td.submit(source, "queued", site="my-site.yaml")
    >>> td.status("queued")["state"] in ("queued", "running")
    True
    >>> stopped = td.cancel("queued")
    """
    check_choice("job", job, JOBS)
    kind = pkgutil.resolve_name(JOBS[job])
    if step and not kind.STEPS:
        raise InputError(f"The job {job} has no steps to choose from. Leave step out.")
    asked = kind(
        workflow, output, dict(settings or {}) | ({"preset": preset} if preset else {}), site, step
    )
    folder, where = asked.folder, load_site(asked.workflow.site)
    asked.site = where
    asked.check_queueable()
    asked.check()
    command = driver_command(job, folder) + [f"--step={step}"] * bool(step)
    return _queue(folder, kind.KIND, where, command, asked.workflow.to_yaml(folder.work))


def _queue(folder: RunFolder, kind: str, site: Site, command: list[str], workflow: str) -> str:
    if not site.queued:
        raise InputError(
            f"The site {site.name} has no queue. Choose a SLURM or PBS site, or run the job here."
        )
    folder.claim(kind)
    with sole_driver(folder):
        if (job := queue_status(folder.site)) and job.state in ("queued", "running"):
            raise InputError(
                f"Job {job.job_id} is already {job.state} for {folder.path}. Wait, or cancel it."
            )
        write_text(folder.work / _SUBMITTED_WORKFLOW, workflow)
    job_id = submit_driver(site, command, folder.site)
    with folder.locked() as had:
        record = Heartbeat.read(folder)
        if had and not (record and record.job == job_id):
            Heartbeat("queued", job=SUBMITTED).write(folder)
    return job_id


def driver_command(job: str, folder: RunFolder) -> list[str]:
    workflow = str(folder.work / _SUBMITTED_WORKFLOW)
    return [sys.executable, "-m", "texture_dask", job, workflow, "-o", str(folder.path)]


def status(folder: str | Path) -> Json:
    """Return how a run is going.

    Returns
    -------
    dict
        `state` is queued, running, done, failed or cancelled, and `message` says why. `steps` has
        each step's `done`, `total` and `seconds_left`. There are also `dashboard`, `log`, and for a
        submitted run `job`, `job_log`, `workers_running` and `workers_queued`.

    Examples
    --------
    >>> td.status("run")["state"]
    'done'
    """
    run = RunFolder.existing(folder)
    record = Heartbeat.read(run) or _without_record(run)
    if record.state == "running" and not driver_is_alive(run, record):
        record = Heartbeat.read(run) or record  # It may have ended well just now.
        if record.state == "running":
            record.state = "failed"
            record.message = (
                "The driver was killed. The same command goes on from where it stopped."
            )
    found: Json = {
        "state": record.state,
        "message": record.message,
        "steps": record.steps,
    }
    job = queue_status(run.site)
    ours = {SUBMITTED, *(entry.id for entry in SiteFolder(run.site).entries("driver"))}
    if job and (job.state in ("queued", "running") or record.job in ours):
        explained = record.job == job.job_id and record.state == job.state == "failed"
        found |= {
            "state": job.state,
            "message": record.message if explained else job.reason,
            "job": job.job_id,
            "job_log": str(job.log),
            "workers_running": job.workers_running,
            "workers_queued": job.workers_queued,
        }
    elif record.state == "queued":
        found |= {
            "state": "failed",
            "message": "No job is queued for this folder. Submit it again.",
        }
    running = found["state"] == record.state == "running"
    if not running:
        found["steps"] = {
            name: step | {"seconds_left": None} for name, step in record.steps.items()
        }
    found |= {"dashboard": None, "log": str(run.log)}
    with suppress(OSError):
        found["dashboard"] = run.dashboard.read_text(encoding="utf-8") if running else None
    return found


def _without_record(folder: RunFolder) -> Heartbeat:
    if "key" in folder.manifest():
        return Heartbeat("done", job=None)
    return Heartbeat("failed", "No driver has started in this folder.", job=None)


def cancel(folder: str | Path) -> list[str]:
    """Stop a run's driver and all its jobs, and no others. Returns what was stopped.

    Finished blocks are kept, so the same command goes on from there.

    Examples
    --------
    >>> job = td.submit(source, "unwanted", site="my-site.yaml")
    >>> stopped = td.cancel("unwanted")
    >>> td.status("unwanted")["state"]
    'cancelled'
    """
    run = RunFolder.existing(folder)
    stopped = [f"job {job}" for job in cancel_jobs(run.site)]
    record = Heartbeat.read(run)
    if record and record.state == "running" and driver_is_alive(run, record):
        if record.is_here:
            _stop_process(run, record)
            stopped.append(f"process {record.pid}")
        elif not stopped:
            raise InputError(
                f"The driver is process {record.pid} on {record.host}. Cancel it from there."
            )
    return stopped


def _stop_process(folder: RunFolder, record: Heartbeat) -> None:
    try:
        os.kill(record.pid, signal.SIGTERM)
    except ProcessLookupError:
        return
    except PermissionError:
        raise InputError(
            f"The driver, process {record.pid}, is another user's. Ask them to stop it."
        ) from None
    deadline = time.monotonic() + _CANCEL_SECONDS
    while driver_is_alive(folder, record):
        if time.monotonic() > deadline:
            raise RunError(f"Process {record.pid} has not yet stopped. Cancel again, or kill it.")
        time.sleep(0.2)
