"""Running an MPI program in a folder: as a job on a site with a queue, or else here."""

import os
import shlex
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from texture_dask.sites.environment import thread_limits
from texture_dask.sites.profiles import QueueSite, Site
from texture_dask.sites.queues import QUEUES
from texture_dask.sites.scripts import (
    as_script,
    export_lines,
    job_header,
    log_folder,
    quoted,
    set_up_lines,
)
from texture_dask.sites.site_folder import SiteFolder

_STATUS = "exit-status"
_POLL_SECONDS = 0.2
_SUBMITTING = threading.Lock()


def is_installed(site: Site, program: str) -> bool:
    """Whether a job would find a program, once the site's prologue has loaded its modules."""
    prologue = site.job_script_prologue if isinstance(site, QueueSite) else []
    script = "\n".join([*prologue, f'test -x "$(command -v {quoted(program)})"'])
    return not subprocess.run(["bash", "-c", script], input=b"", capture_output=True).returncode


def launch_words(site: Site, launcher: str | None, wanted: int) -> tuple[list[str], int]:
    """Return the launcher's words, and how many of the `wanted` processes the site has room for."""
    room = site.nodes * site.node_cores if isinstance(site, QueueSite) else site.cores
    processes = min(wanted, max(room or wanted, 2))
    if launcher is None and processes > 1:
        launcher = "mpiexec -n {processes}"
        if isinstance(site, QueueSite) and (site.launcher or "").startswith("aprun"):
            launcher = "aprun -n {processes}"
        elif isinstance(site, QueueSite) and site.scheduler == "slurm":
            launcher = "srun --ntasks={processes} --export=ALL"
    return shlex.split((launcher or "").replace("{processes}", str(processes))), processes


def mpi_script(
    site: Site, site_folder: Path, folder: Path, command: Sequence[str], processes: int, log: str
) -> str:
    """The script that runs `command` in `folder`, and notes there how it ended."""
    work = [
        f"cd {quoted(folder)} || exit",
        f"{' '.join(map(quoted, command))} >>{quoted(log)} 2>&1",
        f'status=$?; echo "$status" >{_STATUS}; exit "$status"',
    ]
    if not isinstance(site, QueueSite):
        return as_script(["#!/usr/bin/env bash"], export_lines(thread_limits(1)), work)
    nodes = -(-processes // site.node_cores)
    each = -(-processes // nodes)
    changes: dict[str, object] = {"nodes": nodes}
    if site.scheduler == "slurm":
        changes |= {
            "job_cpu": 1,
            "job_directives_skip": [*site.job_directives_skip, "--ntasks-per-node=1"],
            "job_extra_directives": [f"--ntasks={processes}", *site.job_extra_directives],
        }
    elif not site.resource_spec:
        size = f"ncpus={site.node_cores}:mpiprocs={each}:mem={-(-site.memory // 2**20)}mb"
        changes["resource_spec"] = f"select={nodes}:{size}"
    header = job_header(site.model_copy(update=changes), SiteFolder(site_folder), "worker")
    return as_script(header, set_up_lines(site, thread_limits(1)), work)


def exit_status(folder: Path) -> int | None:
    """How the last script in a folder ended; None if it has not, or was killed."""
    try:
        return int((folder / _STATUS).read_text())
    except (FileNotFoundError, ValueError):
        return None


def run_script(site: Site, site_folder: Path, script: Path, tick: Callable[[], None]) -> None:
    """Run a script of `mpi_script` to its end. If `tick` raises, the script is stopped.

    A queued one counts among the site folder's worker jobs, so `status` and `cancel` know of it.
    """
    (script.parent / _STATUS).unlink(missing_ok=True)
    if isinstance(site, QueueSite):
        return _run_queued(site, SiteFolder(site_folder), script, tick)
    with subprocess.Popen(["bash", script], stdin=subprocess.DEVNULL, process_group=0) as process:
        try:
            while process.poll() is None:
                tick()
                time.sleep(_POLL_SECONDS)
        except BaseException:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGTERM)
            raise


def clear_jobs(site: Site, site_folder: Path) -> None:
    """Cancel the jobs that a killed driver left, which would write over their successors."""
    if isinstance(site, QueueSite):
        SiteFolder(site_folder).clear_leftovers()


def _run_queued(site: QueueSite, jobs: SiteFolder, script: Path, tick: Callable[[], None]) -> None:
    with _SUBMITTING:
        jobs.write_scripts({"worker": script.read_text(encoding="utf-8")})
        logs = log_folder(site, jobs)
        id = jobs.submit(
            site.scheduler, "worker", logs, site.named_variables, patience=site.start_timeout
        ).id

    def has_ended() -> bool:
        tick()
        return exit_status(script.parent) is not None

    try:
        jobs.wait_for(id, has_ended)
    except BaseException:
        QUEUES[site.scheduler].cancel([id])
        raise
