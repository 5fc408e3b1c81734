"""The cluster of a site with a queue: worker jobs, or a launcher within the job that we run in."""

import os
import re
import shlex
import shutil
import socket
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import psutil
from distributed import Security, SpecCluster
from distributed.utils import get_ip_interface

from texture_dask.errors import InputError
from texture_dask.sites.environment import current_job, for_launcher
from texture_dask.sites.local import Subprocess, spawn
from texture_dask.sites.ports import PrivateScheduler
from texture_dask.sites.profiles import QueueSite
from texture_dask.sites.scripts import log_folder, worker_scripts
from texture_dask.sites.site_folder import SiteFolder, log_name
from texture_dask.sites.supervisor import Supervisor
from texture_dask.sites.tls import new_key, security_with
from texture_dask.sites.worker_jobs import JobSupervisor, job_cluster


@contextmanager
def queued_cluster(site: QueueSite, path: Path | None, token: str | None) -> Iterator[Supervisor]:
    options = _scheduler_options(site) | {"token": token}
    folder = SiteFolder(path or _temporary_folder(site))
    allocation = current_job() if site.mode == "allocation" else None
    folder.write_scripts(worker_scripts(site, folder, retire=not allocation))
    folder.set_owner(current_job())
    with ExitStack() as stack:
        folder.keys.mkdir(mode=0o700, exist_ok=True)
        stack.callback(folder.remove_keys)
        security = _write_key(folder) if site.security else None
        options |= {"scheduler_file": str(folder.scheduler_file), "security": security}
        if allocation:
            launcher = {"cls": Subprocess, "options": _launcher(site, folder, allocation)}
            scheduler = {"cls": PrivateScheduler, "options": options}
            cluster = SpecCluster(scheduler=scheduler, worker=launcher, security=security)
            supervision: dict[str, Any] = {"Adaptive": Supervisor, "minimum": 1, "maximum": 1}
        else:
            cluster = job_cluster(site, folder, security, options)
            supervision = {"Adaptive": JobSupervisor, "folder": folder, **dict(site.jobs)}
        supervisor: Any = stack.enter_context(closing(cluster)).adapt(site=site, **supervision)
        cluster.sync(supervisor.adapt)
        if supervisor.fault:
            raise supervisor.fault
        yield supervisor
    if path is None:  # After an error, the logs are wanted.
        shutil.rmtree(folder.path, ignore_errors=True)


def _launcher(site: QueueSite, folder: SiteFolder, job: str) -> dict[str, Any]:
    command = [*shlex.split(site.shebang[2:]), folder.script("worker")]
    log = log_folder(site, folder) / log_name("worker", job)
    environment = for_launcher(site.named_variables)
    return {"start": lambda: spawn(command, environment, log), "log": log, "id": job}


def _temporary_folder(site: QueueSite) -> Path:
    parent = Path(site.shared_temp_directory or ".")
    parent.mkdir(parents=True, exist_ok=True)
    prefix = f"texture-dask-site-{os.getuid()}-{socket.gethostname()}-"
    for earlier in parent.glob(f"{prefix}*"):
        owner = re.fullmatch(r"(\d+)-\w+", earlier.name.removeprefix(prefix))
        if owner and not psutil.pid_exists(int(owner[1])):
            SiteFolder(earlier).clear_leftovers()
    return Path(tempfile.mkdtemp(prefix=f"{prefix}{os.getpid()}-", dir=parent))


def _scheduler_options(site: QueueSite) -> dict[str, Any]:
    options = site.scheduler_options.model_dump(exclude_none=True)
    interface = options.pop("interface", site.interface)
    if interface and "host" not in options:
        try:
            options["host"] = get_ip_interface(interface)
        except ValueError as error:
            raise InputError(
                f"{site.name}: {error}. Set interface to a network that this host shares with the "
                "compute nodes, or use submit, which puts the scheduler on one of them."
            ) from None
    return options | {"protocol": "tls" if site.security else "tcp"}


def _write_key(folder: SiteFolder) -> Security:
    for path, text in zip((folder.key, folder.certificate), new_key(), strict=True):
        path.touch(mode=0o600, exist_ok=False)
        path.write_text(text)
    return security_with(str(folder.key), str(folder.certificate))
