"""Worker jobs, which dask-jobqueue's `SLURMCluster` or `PBSCluster` submits and cancels."""

import asyncio
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from distributed import Security, SpecCluster
from distributed.core import Status
from distributed.deploy import ProcessInterface

from texture_dask.errors import InputError, RunError
from texture_dask.sites.jobqueue import CLUSTERS, CONFIG_NAME
from texture_dask.sites.ports import PrivateScheduler
from texture_dask.sites.profiles import QueueSite
from texture_dask.sites.queues import (
    COMMAND_TIMEOUT,
    JOB_ID,
    LONGEST_POLL,
    QUEUES,
    USUAL_WAIT,
    QueuedJob,
    refusal,
    shell_line,
)
from texture_dask.sites.scripts import log_folder
from texture_dask.sites.site_folder import SiteFolder
from texture_dask.sites.supervisor import Supervisor

logger = logging.getLogger(__name__)


class _RecordedJob(ProcessInterface):
    """Makes one of dask-jobqueue's jobs submit a site folder's script, and leave a record there."""

    job_id_regexp = JOB_ID
    job_id: str
    id: str | None = None
    refusal: InputError | RunError | None = None

    def __init__(
        self,
        *arguments: Any,
        site: QueueSite,
        folder: SiteFolder,
        turns: asyncio.Semaphore,
        **options: Any,
    ):
        self._turns = turns
        self._site, self._folder, self._logs = site, folder, log_folder(site, folder)
        super().__init__(*arguments, **options)
        queue = QUEUES[site.scheduler]
        self._submit = queue.submit_command(folder.name("worker"), None)
        self.submit_command = shell_line(self._submit, self._logs, site.named_variables)
        self.cancel_command = shell_line([queue.cancel_command], Path("/"), site.named_variables)

    def job_script(self) -> str:
        return self._folder.script("worker").read_text()

    @contextmanager
    def job_file(self) -> Iterator[str]:
        yield self._folder.script_from(self._logs, "worker")

    async def start(self) -> None:
        """A cluster only logs what this raises, so a refusal is kept for the supervisor."""
        try:
            await asyncio.wait_for(super().start(), COMMAND_TIMEOUT)
        except (RuntimeError, ValueError, TimeoutError) as error:
            words = str(error).rpartition("stdout:")[2].replace("stderr:", "") or "it timed out"
            self.refusal = refusal(self._submit[0], self._folder.script("worker"), words)
            await ProcessInterface.start(self)
        else:
            entry = self._folder.record(self._site.scheduler, "worker", self.job_id, self._logs)
            self.id, self.log = entry.id, Path(entry.log)
            logger.info("Submitted worker job %s.", self.id)

    async def close(self) -> None:
        try:
            async with self._turns:
                await asyncio.wait_for(super().close(), COMMAND_TIMEOUT)
        except TimeoutError:
            logger.warning("Worker job %s may be left: the scheduler did not answer.", self.id)
        await ProcessInterface.close(self)


def job_cluster(
    site: QueueSite, folder: SiteFolder, security: Security | None, options: dict[str, Any]
) -> SpecCluster:
    cluster = CLUSTERS[site.scheduler]
    return cluster(
        job_cls=type(cluster.job_cls.__name__, (_RecordedJob, cluster.job_cls), {}),
        site=site,
        folder=folder,
        turns=asyncio.Semaphore(8),  # A cluster closes all its jobs at once, each with a command.
        cores=site.nodes * site.node_cores,
        memory=site.nodes * site.memory,
        processes=1,  # So that the cluster counts jobs, not workers.
        config_name=CONFIG_NAME,
        scheduler_cls=PrivateScheduler,
        scheduler_options=options,
        security=security,
        silence_logs=False,
    )


class JobSupervisor(Supervisor):
    """Also asks the queue about the jobs, and bears with its refusals."""

    site: QueueSite

    def __init__(self, cluster: SpecCluster, folder: SiteFolder, **options: Any) -> None:
        self._folder = folder
        self._polled = self._retry_at = self._had_jobs = time.monotonic()
        self._refusals = 0
        self._told = ""
        super().__init__(cluster, **options)

    async def scale_up(self, n: Any) -> None:
        """Submit one job at a time, and after a refusal ask less and less often."""
        while len(self.plan) < n and time.monotonic() >= self._retry_at:
            if self.cluster.status != Status.running:
                return
            self.cluster.scale(jobs=len(self.plan) + 1)
            await self.cluster
            self.changed = time.monotonic()
            for name, job in list(self.cluster.workers.items()):
                if job.refusal:
                    await self.cluster.scale_down([name])
                    return self._bear(job.refusal)
            self._refusals = 0

    def _bear(self, refusal: InputError | RunError) -> None:
        waited = time.monotonic() - self._had_jobs
        if not self.plan and (isinstance(refusal, InputError) or waited > self.site.start_timeout):
            raise refusal
        if not self._refusals:
            logger.warning("%s Going on with %d worker jobs for now.", refusal, len(self.plan))
        self._refusals += 1
        self._retry_at = time.monotonic() + min(2 * self._refusals, LONGEST_POLL)

    async def states(self) -> dict[Any, str]:
        now = time.monotonic()
        names = {job.id: name for name, job in self.cluster.workers.items()}
        if names or not self._refusals:
            self._had_jobs = now
        # The scheduler is shared, so ask it less often the longer nothing has changed.
        if not names or now - self._polled < min(1 + (now - self.changed) / 4, LONGEST_POLL):
            return {}
        self._polled = now
        queue = QUEUES[self.site.scheduler]
        try:
            listed = await asyncio.to_thread(queue.jobs, [self._folder.name("worker")], names)
        except RunError as error:
            logger.warning("%s", error)
            return {}
        live = {job.id: job for job in listed if job.live and job.id in names}
        for id in names.keys() - live.keys():
            if self._folder.outcome(id):
                raise RunError("The worker jobs were cancelled on request.")
            self._folder.forget(id)
        self._explain_wait(list(live.values()))
        return {name: live[id].state if id in live else "ended" for id, name in names.items()}

    def _explain_wait(self, jobs: list[QueuedJob]) -> None:
        if {job.state for job in jobs} != {"queued"}:
            self._told = ""
        elif (job := jobs[0]).remedy:
            raise RunError(f"Worker job {job.id} can never start ({job.reason}). {job.remedy}")
        elif time.monotonic() - self.changed > USUAL_WAIT:
            reason = job.reason or "no reason given"
            if reason != self._told:
                logger.warning("Worker jobs are waiting in the queue (%s).", reason)
            self._told = reason
