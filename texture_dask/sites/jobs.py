"""Queue a driver, follow it and cancel it. `path` is the folder where the driver opens its site."""

import time
from dataclasses import dataclass
from pathlib import Path

from texture_dask.errors import InputError, RunError
from texture_dask.sites.profiles import QueueSite, Site
from texture_dask.sites.queues import QueuedJob
from texture_dask.sites.scripts import driver_script, log_folder, worker_scripts
from texture_dask.sites.site_folder import ROLES, Entry, JobOutcome, SiteFolder

_CANCEL_WAIT = 45


@dataclass(frozen=True)
class QueueStatus:
    """The newest driver job. `state` is queued, running, done, failed or cancelled."""

    job_id: str
    state: str
    reason: str
    log: Path
    workers_running: int
    workers_queued: int


def job_scripts(site: Site, command: list[str], path: Path) -> dict[str, str]:
    """The scripts that `submit_driver` leads to, by name. Needs no scheduler; writes nothing.

    They are ``driver``, ``worker`` and, where a launcher starts the workers, ``node``. A site
    without a queue has none.
    """
    if not isinstance(site, QueueSite):
        return {}
    folder = SiteFolder(path)
    workers = worker_scripts(site, folder, retire=site.mode == "jobs")
    return {"driver": driver_script(site, folder, command)} | workers


def submit_driver(site: Site, command: list[str], path: Path) -> str:
    """Queue `command`, to run in the current directory, and return its job's id.

    Near its wall time the command gets SIGTERM and is queued again, so it must be able to resume.
    """
    if not isinstance(site, QueueSite):
        raise InputError(
            f"The site {site.name} has no queue to submit to. Choose a SLURM or PBS site."
        )
    folder = SiteFolder(path)
    scripts = job_scripts(site, command, path)
    for job in folder.listed(("driver",), site.scheduler):
        if job.live and not folder.outcome(job.id):
            raise InputError(
                f"Job {job.id} is already {job.state} for {folder.path}. Wait, or cancel it."
            )
    folder.write_scripts({"driver": scripts["driver"]})
    logs = log_folder(site, folder)
    return folder.submit(site.scheduler, "driver", logs, site.named_variables).id


def queue_status(path: Path) -> QueueStatus | None:
    """The state of the newest driver job, or None if none was submitted from this folder."""
    folder = SiteFolder(path)
    if not (drivers := folder.entries("driver")):
        return None
    driver = drivers[-1]
    try:
        jobs = folder.listed()
    except (InputError, RunError):
        if not folder.outcome(driver.id):
            raise
        jobs = []
    outcome = _outcome(folder, driver, next((job for job in jobs if job.id == driver.id), None))
    if folder.entries("driver")[-1] != driver:  # It handed over while the scheduler was asked.
        return queue_status(path)
    workers = [job.state for job in jobs if job.name == folder.name("worker")]
    counts = workers.count("running"), workers.count("queued")
    return QueueStatus(driver.id, outcome.state, outcome.reason, Path(driver.log), *counts)


def cancel_jobs(path: Path) -> list[str]:
    """End every job of this folder and no other, wait for them to go, and return their ids."""
    folder = SiteFolder(path)
    cancelled: dict[str, None] = {}
    deadline = time.monotonic() + _CANCEL_WAIT
    # Until it has stopped, a driver can still submit a worker job or its successor.
    while ids := folder.cancel(ROLES, outcome=JobOutcome("cancelled", "Cancelled on request.")):
        cancelled |= dict.fromkeys(ids)
        if time.monotonic() > deadline:
            raise RunError(f"The scheduler has not yet ended job {', '.join(ids)}. Cancel again.")
        time.sleep(1)
    if cancelled:
        folder.clear_workers()
    return list(cancelled)


def _outcome(folder: SiteFolder, driver: Entry, job: QueuedJob | None) -> JobOutcome:
    recorded = folder.outcome(driver.id)
    if job and job.live and (job.state == "queued" or not recorded):
        return JobOutcome(job.state, f"{job.reason}. {job.remedy}" if job.remedy else job.reason)
    if job and job.state == "failed" and job.reason != "FAILED":
        return JobOutcome("failed", f"The scheduler ended the job: {job.reason}.")
    if recorded:
        return recorded
    if job.state == "cancelled" if job else not Path(driver.log).exists():
        return JobOutcome("cancelled", "The job was removed from the queue.")
    return JobOutcome(
        "failed", "The job ended before the driver could start or say why. See its log."
    )
