"""Trying a site with a small job, before a large one is trusted to it."""

import os
import shutil
import socket
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from texture_dask.errors import InputError, RunError
from texture_dask.files import key_of, read_json, write_json
from texture_dask.jobs.folder import RunFolder
from texture_dask.jobs.site_probes import Finding, finding, probe
from texture_dask.sites.clients import check_workers, open_site
from texture_dask.sites.jobs import cancel_jobs, queue_status, submit_driver
from texture_dask.sites.profiles import JobRange, QueueSite, Site, load_site
from texture_dask.sites.site_folder import SiteFolder

if TYPE_CHECKING:
    from distributed import Client

_FORMAT_VERSION = 1
_MOST_NODES = 2
_WALL_TIME = 1200
_WAIT_FOR_THE_REST = 60


def check_site(site: str | Path, folder: str | Path = ".", *, here: bool = False) -> list[Finding]:
    """Try a site on up to two nodes, and say what to change. `plan` then knows its disk's rate.

    Parameters
    ----------
    site : str or Path
        As in `run`.
    folder : path
        Where runs will be kept. The check works in a new folder there, and leaves it if it fails.
    here : bool
        Keep the driver on this host, as `run` does. Otherwise it is queued, as by `submit`.

    Returns
    -------
    list of dict
        Each has `check`; `state`, which is ok, note or failed; and `message`.

    Examples
    --------
    >>> checks = td.check_site("local")
    >>> [check["message"] for check in checks if check["state"] == "failed"]
    []
    """
    chosen = _small(load_site(site))
    try:
        trial = RunFolder.at(tempfile.mkdtemp(prefix="texture-dask-check-", dir=folder))
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written to: {error.strerror}. Name the folder for runs."
        ) from None
    trial.work.mkdir()
    host = socket.gethostname()
    with trial.locked():
        queue = chosen.queued and not here
        found = _check_in_a_job(chosen, trial, host) if queue else _check(chosen, trial, host)
    if "read_rate" in found[-1]:
        with suppress(OSError):
            path = _rate_file(chosen, trial.path)
            path.parent.mkdir(parents=True, exist_ok=True)
            write_json(path, {"format_version": _FORMAT_VERSION} | found[-1])
    if found[-1]["state"] != "failed":
        shutil.rmtree(trial.path, ignore_errors=True)
    return found


def measured_rates(site: Site, folder: Path) -> tuple[float, float] | None:
    """The bytes a second that the site read and wrote on a folder's file system, when checked."""
    try:
        kept = read_json(_rate_file(site, folder), _FORMAT_VERSION)
    except InputError:
        return None
    return kept["read_rate"], kept["write_rate"]


def _rate_file(site: Site, folder: Path) -> Path:
    mount = next(path for path in (folder, *folder.parents) if os.path.ismount(path))
    users = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser() / "texture-dask"
    cache = Path(os.environ.get("TEXTURE_DASK_CACHE") or users)
    return cache / "sites" / f"{key_of(site.name, str(mount))}.json"


def _small(site: Site) -> Site:
    if not isinstance(site, QueueSite):
        return site
    # A resource_spec has a number of nodes of its own.
    nodes = site.nodes if site.resource_spec else min(site.nodes, _MOST_NODES)
    jobs = min(site.jobs.maximum, max(_MOST_NODES // nodes, 1))
    driver = {"successors": 0, "walltime": min(site.driver_walltime, 3 * _WALL_TIME)}
    changes = {
        "nodes": nodes,
        "jobs": JobRange(minimum=jobs, maximum=jobs),
        "walltime": min(site.walltime, _WALL_TIME),
        "driver": site.driver.model_copy(update=driver),
    }
    return site.model_copy(update=changes)


def _check_in_a_job(site: Site, trial: RunFolder, host: str) -> list[Finding]:
    command = [sys.executable, "-P", "-m", __name__, site.name, str(trial.path), host]
    try:
        job = submit_driver(site, command, trial.site)
        SiteFolder(trial.site).wait_for(job)
        if (trial.path / "findings.json").exists():
            findings = read_json(trial.path / "findings.json", _FORMAT_VERSION)["findings"]
            return [finding("submission", "ok", f"Job {job} ran the driver."), *findings]
        status = queue_status(trial.site)
        assert status
        return [
            finding(
                "submission",
                "failed",
                f"{status.reason} Compute nodes must see {trial.path} and {sys.executable}; check "
                f"job_script_prologue too. The log is {status.log}",
            )
        ]
    except (InputError, RunError) as error:
        return [finding("submission", "failed", str(error))]
    finally:
        with suppress(InputError, RunError):
            cancel_jobs(trial.site)


def _check(site: Site, trial: RunFolder, lock_holder: str) -> list[Finding]:
    findings: list[Finding] = []
    try:
        with open_site(site, folder=trial.site) as client:
            findings.extend(_wait_for_workers(client, site))
            try:
                findings.extend(probe(client, trial, lock_holder))
            except OSError as error:
                time.sleep(2)  # The site has been trying the same connection, and can say more.
                check_workers(client)
                raise RunError(f"The scheduler cannot reach a worker: {error}") from error
    except (InputError, RunError) as error:
        findings.append(finding("network" if findings else "workers", "failed", str(error)))
    return findings


def _wait_for_workers(client: "Client", site: Site) -> Iterator[Finding]:
    if site.workers is None and not client.nthreads():
        raise RunError(f"The scheduler at {site.name} has no workers. Start some.")
    started = empty = time.monotonic()
    while (count := len(client.nthreads())) < (site.workers or 1):
        check_workers(client)
        if not count:
            empty = time.monotonic()
        elif time.monotonic() - empty > _WAIT_FOR_THE_REST:
            message = f"Only {count} of {site.workers} started. The others may still be queued."
            yield finding("workers", "note", message)
            return
        time.sleep(0.2)
    yield finding("workers", "ok", f"{count} started in {time.monotonic() - started:.0f} s.")


if __name__ == "__main__":
    name, path, holder = sys.argv[1:]
    result = _check(_small(load_site(name)), RunFolder.at(path), holder)
    write_json(Path(path, "findings.json"), {"format_version": _FORMAT_VERSION, "findings": result})
