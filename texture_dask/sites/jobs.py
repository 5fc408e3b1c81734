"""Queue a driver, follow it and cancel it. `folder` is where the driver opens its site."""

import time
from dataclasses import dataclass
from pathlib import Path

from texture_dask.errors import InputError, RunError
from texture_dask.sites.ledger import ROLES, Entry, Ledger, Outcome
from texture_dask.sites.profiles import QueueSite, Site
from texture_dask.sites.queues import Job
from texture_dask.sites.scripts import driver_script, log_folder, worker_scripts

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


def job_scripts(site: Site, command: list[str], folder: Path) -> dict[str, str]:
    """The scripts that `submit_driver` leads to, by name. Needs no scheduler; writes nothing.

    They are ``driver``, ``worker`` and, where a launcher starts the workers, ``node``. A site
    without a queue has none.
    """
    if not isinstance(site, QueueSite):
        return {}
    ledger = Ledger(folder)
    workers = worker_scripts(site, ledger, retire=site.mode == "jobs")
    return {"driver": driver_script(site, ledger, command)} | workers


def submit_driver(site: Site, command: list[str], folder: Path) -> str:
    """Queue `command`, to run in the current directory, and return its job's id.

    Near its wall time the command gets SIGTERM and is queued again, so it must be able to resume.
    """
    if not isinstance(site, QueueSite):
        raise InputError(
            f"The site {site.name} has no queue to submit to. Choose a SLURM or PBS site."
        )
    ledger = Ledger(folder)
    scripts = job_scripts(site, command, folder)
    for job in ledger.listed(("driver",), site.scheduler):
        if job.live and not ledger.outcome(job.id):
            raise InputError(
                f"Job {job.id} is already {job.state} for {ledger.folder}. Wait, or cancel it."
            )
    ledger.write_scripts({"driver": scripts["driver"]})
    return ledger.submit(site.scheduler, "driver", log_folder(site, ledger)).id


def queue_status(folder: Path) -> QueueStatus | None:
    """The state of the newest driver job, or None if none was submitted from this folder."""
    ledger = Ledger(folder)
    if not (drivers := ledger.entries("driver")):
        return None
    driver = drivers[-1]
    try:
        jobs = ledger.listed()
    except (InputError, RunError):
        if not ledger.outcome(driver.id):
            raise
        jobs = []
    outcome = _outcome(ledger, driver, next((job for job in jobs if job.id == driver.id), None))
    if ledger.entries("driver")[-1] != driver:  # It handed over while the scheduler was asked.
        return queue_status(folder)
    workers = [job.state for job in jobs if job.name == ledger.name("worker")]
    counts = workers.count("running"), workers.count("queued")
    return QueueStatus(driver.id, outcome.state, outcome.reason, Path(driver.log), *counts)


def cancel_jobs(folder: Path) -> list[str]:
    """End every job of this folder and no other, wait for them to go, and return their ids."""
    ledger = Ledger(folder)
    cancelled: dict[str, None] = {}
    deadline = time.monotonic() + _CANCEL_WAIT
    # Until it has stopped, a driver can still submit a worker job or its successor.
    while ids := ledger.cancel(ROLES, outcome=Outcome("cancelled", "Cancelled on request.")):
        cancelled |= dict.fromkeys(ids)
        if time.monotonic() > deadline:
            raise RunError(f"The scheduler has not yet ended job {', '.join(ids)}. Cancel again.")
        time.sleep(1)
    if cancelled:
        ledger.clear_workers()
    return list(cancelled)


def _outcome(ledger: Ledger, driver: Entry, job: Job | None) -> Outcome:
    recorded = ledger.outcome(driver.id)
    if job and job.live and (job.state == "queued" or not recorded):
        return Outcome(job.state, f"{job.reason}. {job.remedy}" if job.remedy else job.reason)
    if job and job.state == "failed" and job.reason != "FAILED":
        return Outcome("failed", f"The scheduler ended the job: {job.reason}.")
    if recorded:
        return recorded
    if job.state == "cancelled" if job else not Path(driver.log).exists():
        return Outcome("cancelled", "The job was removed from the queue.")
    return Outcome("failed", "The job ended before the driver could start or say why. See its log.")
