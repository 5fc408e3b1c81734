"""Workers in jobs of their own."""

import logging
import math
import time
from pathlib import Path
from typing import Any

from texture_dask.errors import InputError, RunError
from texture_dask.sites import scripts
from texture_dask.sites.ledger import Entry
from texture_dask.sites.pools import ATTEMPTS
from texture_dask.sites.profiles import QueueSite
from texture_dask.sites.queue_pool import QueuePool
from texture_dask.sites.queues import QUEUES, Job

logger = logging.getLogger(__name__)

_LONGEST_POLL = 30
_USUAL_WAIT = 4
_IDLE_BEFORE_RELEASE = 60


class JobPool(QueuePool):
    """Keeps as many worker jobs in the queue as the tasks call for, within the site's range."""

    retire = True

    def __init__(self, site: QueueSite, folder: Path | None) -> None:
        super().__init__(site, folder)
        self._queue = QUEUES[site.scheduler]
        self._jobs: dict[str, Entry] = {}
        self._running_since: dict[str, float] = {}
        self._opened = False
        self._refusals = 0
        self._told = ""
        self._departures = 0
        self._polled = self._needed = self._changed = time.monotonic()
        self._retry_at = 0.0

    def tend(self) -> None:
        now = time.monotonic()
        if self.attendance.departures != self._departures:
            self._departures, self._changed = self.attendance.departures, now
        # The scheduler is shared, so ask it less often the longer nothing has changed.
        if now - self._polled > min(1 + (now - self._changed) / 4, _LONGEST_POLL):
            self._polled = now
            self._poll()
        wanted = self._wanted()
        if wanted >= len(self._jobs):
            self._needed = now
        elif now - self._needed > _IDLE_BEFORE_RELEASE:
            self._release(len(self._jobs) - wanted)
        if now >= self._retry_at:
            self._grow(wanted)
        self._opened = True

    def dismiss(self) -> None:
        if self._jobs:
            try:
                self._queue.cancel(self._jobs)
            except RunError as error:
                logger.warning("Worker jobs %s may be left: %s", ", ".join(self._jobs), error)

    def _wanted(self) -> int:
        scheduler = self.cluster.scheduler
        tasks = len(scheduler.queued) + len(scheduler.unrunnable)
        tasks += sum(len(worker.processing) for worker in self.workers())
        jobs = math.ceil(tasks / (self.site.workers_per_job * self.site.threads_per_worker))
        return min(max(jobs, self.site.jobs.minimum), self.site.jobs.maximum)

    def _grow(self, wanted: int) -> None:
        while len(self._jobs) < wanted and not self.stopping.is_set():
            try:
                entry = self.ledger.submit(self.site.scheduler, "worker", self.logs)
            except (InputError, RunError) as error:
                self._refusals += 1
                if not self._opened or (not self._jobs and self._hopeless(error)):
                    raise
                logger.warning("Going on with %d worker jobs: %s", len(self._jobs), error)
                self._retry_at = time.monotonic() + _LONGEST_POLL
                return
            self._jobs[entry.id] = entry
            self._refusals, self._changed = 0, time.monotonic()
            logger.info("Submitted worker job %s.", entry.id)

    def _hopeless(self, error: Exception) -> bool:
        return isinstance(error, InputError) or self._refusals >= ATTEMPTS

    def _poll(self) -> None:
        if not self._jobs:
            return
        try:
            jobs = {
                job.id: job for job in self._queue.jobs([self.ledger.name("worker")], self._jobs)
            }
        except RunError as error:
            logger.warning("%s", error)
            return
        joined = set(map(scripts.job_of, self.attendance.joined.copy()))
        for id in list(self._jobs):
            job = jobs.get(id)
            if job is None or not job.live:
                self._bury(id, id in joined)
            elif job.state == "running" and id not in joined:
                since = self._running_since.setdefault(id, time.monotonic())
                if time.monotonic() - since > self.site.start_timeout:
                    self._queue.cancel([id])
                    self._bury(id, joined=False)
        self._explain_wait([job for job in jobs.values() if job.state == "queued"])

    def _bury(self, id: str, joined: bool) -> None:
        if self.ledger.outcome(id):
            raise RunError("The worker jobs were cancelled on request.")
        log = Path(self._jobs.pop(id).log)
        self.ledger.forget(id)
        logger.info("Worker job %s has ended. Its log is %s", id, log)
        self._count_start(joined, log)

    def _explain_wait(self, queued: list[Job]) -> None:
        if not queued or len(queued) < len(self._jobs):
            self._told = ""
        elif queued[0].remedy:
            job = queued[0]
            raise RunError(f"Worker job {job.id} can never start ({job.reason}). {job.remedy}")
        elif time.monotonic() - self._changed > _USUAL_WAIT:
            reason = queued[0].reason or "no reason given"
            if reason != self._told:
                logger.warning("Worker jobs are waiting in the queue (%s).", reason)
            self._told = reason

    def _release(self, surplus: int) -> None:
        """Give back jobs that have not started, then idle ones once their results have moved."""
        workers: dict[str, list[Any]] = {id: [] for id in self._jobs}
        for worker in self.workers():
            workers.get(scripts.job_of(str(worker.name)), []).append(worker)
        idle = [id for id in workers if not any(worker.processing for worker in workers[id])]
        for id in sorted(idle, key=lambda id: len(workers[id]))[:surplus]:
            addresses = [worker.address for worker in workers[id]]
            retire = self.cluster.scheduler.retire_workers
            if not addresses or len(self.cluster.sync(retire, addresses)) == len(addresses):
                self._queue.cancel([id])
                del self._jobs[id]
                logger.info("Released worker job %s, which had nothing to do.", id)
        self._needed = time.monotonic()
